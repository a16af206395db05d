package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// searchTimeout is how long a search for an executor with a job's tags waits for one that does not answer.
const searchTimeout = 10 * time.Second

// Host gives the executors that are configured or dropped in.
type Host interface {
	Names() []string
	// Executor returns an error made by sdk.Never if there is none by the name.
	Executor(name string) (sdk.Executor, error)
	Former(name string, entry config.Executor) (sdk.Executor, error)
}

// Catalog remembers what each executor can start, and picks the one for a job.
type Catalog struct {
	host   Host
	config func() *config.Config
	// BuiltIn names the plugins that are part of belay.
	BuiltIn []string
	// OnLearn, if set, is called when an executor has described itself, since jobs may then be routed elsewhere.
	OnLearn func()

	mu    sync.Mutex
	infos map[string]sdk.Info
	// stale infos are still used by those who cannot wait for a new one.
	stale map[string]bool
	// failing are the executors that gave no answer when they were last asked.
	failing map[string]bool
	// dir, if set, keeps the infos for the next daemon.
	dir string
}

// NewCatalog makes an empty catalog, which asks an executor when it is first needed.
func NewCatalog(host Host, settings func() *config.Config) *Catalog {
	return &Catalog{host: host, config: settings, infos: map[string]sdk.Info{}, stale: map[string]bool{}, failing: map[string]bool{}}
}

func (c *Catalog) cached(name string) (sdk.Info, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	info, known := c.infos[name]
	return info, known
}

func (c *Catalog) isCurrent(name string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, known := c.infos[name]
	return known && !c.stale[name]
}

// Forget makes the catalog ask an executor again when it is next needed.
func (c *Catalog) Forget(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stale[name] = true
}

// Info says what an executor can start.
func (c *Catalog) Info(ctx context.Context, name string) (sdk.Info, error) {
	if c.isCurrent(name) {
		info, _ := c.cached(name)
		return info, nil
	}
	info, err := c.describe(ctx, name)
	c.mu.Lock()
	if c.failing[name] = err != nil; err == nil {
		c.infos[name], c.stale[name] = info, false
	}
	c.mu.Unlock()
	if err != nil {
		return sdk.Info{}, c.excuse(name, err)
	}
	c.remember(name, info)
	if c.OnLearn != nil {
		c.OnLearn()
	}
	return info, nil
}

func (c *Catalog) describe(ctx context.Context, name string) (sdk.Info, error) {
	executor, err := c.host.Executor(name)
	if err != nil {
		return sdk.Info{}, err
	}
	info, err := executor.Describe(ctx)
	if err != nil {
		return info, fmt.Errorf("executor %s: %w", name, err)
	}
	return info, nil
}

func (c *Catalog) plugin(name string) string { return c.config().Executors[name].Plugin(name) }

// profile is the workflow's site profile if that describes the executor, and else the zero one.
func (c *Catalog) profile(launch workflow.Launch, name string) (config.Profile, error) {
	if launch.Profile == "" || launch.Profile == config.NoProfile {
		return config.Profile{}, nil
	}
	profile, err := c.config().HPC.Find(launch.Profile)
	if err != nil || profile.Plugin != c.plugin(name) {
		return config.Profile{}, err
	}
	return profile, nil
}

// partitions are those of the workflow's profile, and else the executor's own.
func (c *Catalog) partitions(launch workflow.Launch, name string) []sdk.Partition {
	if profile, _ := c.profile(launch, name); len(profile.Partitions) > 0 { // Admit reports one that does not exist
		return profile.Offered()
	}
	info, _ := c.cached(name)
	share, partitions := c.config().ShareOf(name, launch.Submitter), slices.Clone(info.Partitions)
	for i := range partitions {
		partitions[i].Resources = share.Of(partitions[i].Resources)
	}
	return partitions
}

func covers(info sdk.Info, placement workflow.Placement) bool {
	// A job that names such an executor itself is sent there, to be told what it lacks.
	lacksImage := info.Reach == sdk.ReachContainer && placement.Image == "" && placement.Executor == ""
	return len(placement.MissingTags(info.Tags)) == 0 && (placement.Image == "" || info.RunsImages) && !lacksImage
}

// standIn is the executor that a job is tried on first, so that jobs with and without an image can share a workflow.
func (c *Catalog) standIn(launch workflow.Launch, placement workflow.Placement) string {
	switch info, known := c.cached(launch.Executor); {
	case placement.Executor != "" || !known:
		return cmp.Or(placement.Executor, launch.Executor)
	case placement.Image != "" && !info.RunsImages:
		return "docker"
	case placement.Image == "" && info.Reach == sdk.ReachContainer:
		return "local"
	default:
		return launch.Executor
	}
}

// wantedBy names the job's own executor, else its workflow's, or "" if workers are started by hand.
func wantedBy(launch workflow.Launch, placement workflow.Placement) string {
	if placement.SubWorkflow || launch.Executor == "" || launch.Executor == workflow.ExecutorNone || placement.Executor == workflow.ExecutorNone {
		return ""
	}
	return cmp.Or(placement.Executor, launch.Executor)
}

// Route names the job's own executor, else its workflow's or the stand-in for that. If that lacks the
// job's tags, it is the first one known to have them, or "" if there is none. One that is failing comes last.
func (c *Catalog) Route(launch workflow.Launch, placement workflow.Placement) string {
	wanted := c.standIn(launch, placement)
	if info, known := c.cached(wanted); !known || covers(info, placement) {
		return wanted
	}
	if placement.Executor != "" {
		return ""
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	var names []string
	for name, info := range c.infos {
		if covers(info, placement) {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return slices.MinFunc(names, func(a, b string) int { return cmp.Or(trueFirst(!c.failing[a], !c.failing[b]), cmp.Compare(a, b)) })
}

// candidates names the executors that have yet to say whether they have a job's tags.
// A Slurm has only the tags that it is configured with, so one without is left in peace.
func (c *Catalog) candidates() []string {
	return slices.DeleteFunc(c.host.Names(), func(name string) bool {
		return c.isCurrent(name) || (c.plugin(name) == config.SlurmPlugin && c.config().Executors[name]["tags"] == nil)
	})
}

// Resolve is Route, but first asks the executors that it must. It returns "" if none serves the job.
func (c *Catalog) Resolve(ctx context.Context, launch workflow.Launch, placement workflow.Placement) (string, error) {
	wanted := wantedBy(launch, placement)
	if wanted == "" {
		return "", nil
	}
	if _, err := c.Info(ctx, wanted); err != nil {
		return "", err
	}
	if _, err := c.Info(ctx, c.standIn(launch, placement)); err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	if name := c.Route(launch, placement); name != "" {
		if _, err := c.Info(ctx, name); err == nil && name == c.Route(launch, placement) { // what was known of it may have been old
			return name, nil
		}
	}
	var asking sync.WaitGroup
	for _, name := range c.candidates() {
		asking.Go(func() { _, _ = c.Info(ctx, name) }) // one that does not answer serves nobody for now
	}
	asking.Wait()
	return c.Route(launch, placement), nil
}

// Admit refuses needs that no node of the job's executor can ever meet.
func (c *Catalog) Admit(ctx context.Context, launch workflow.Launch, needs workflow.Needs) error {
	if _, err := c.profile(launch, launch.Executor); err != nil {
		return err
	}
	name, err := c.Resolve(ctx, launch, needs.Placement)
	if errors.Is(err, sdk.ErrNever) {
		return err
	}
	// Explicit partitions count here, since one of the workflow's schedulers may name them.
	admits := func() bool {
		partitions := c.partitions(launch, name)
		return len(partitions) == 0 || slices.ContainsFunc(partitions, func(p sdk.Partition) bool { return fits(p, needs) })
	}
	if admits() {
		return nil
	}
	c.Forget(name) // the cluster may have grown
	if _, err := c.Info(ctx, name); err == nil && admits() {
		return nil
	}
	advice := "ask for less"
	switch share := c.config().ShareOf(name, launch.Submitter); {
	case share.HasOwnGPUs && launch.Submitter.ChoseGPUs && needs.GPUs > len(launch.Submitter.GPUs):
		advice = "its jobs have only the GPUs that CUDA_VISIBLE_DEVICES or its like listed at its first start, so list more, " + advice
	case share.CPUs > 0 && share.CPUs < proc.Machine().CPUs && needs.CPUs > share.CPUs:
		advice = "its jobs have only the CPU affinity of its first start, so widen that, " + advice
	}
	return fmt.Errorf("%w; %s, or choose another executor with --executor", misfit(c.partitions(launch, name), needs, "executor "+name), advice)
}

// Crowding warns that a workflow on this machine has too few CPUs for the jobs that it may run at once.
func (c *Catalog) Crowding(ctx context.Context, launch workflow.Launch) []string {
	name, asked := launch.Executor, launch.MaxParallelJobs
	share := c.config().ShareOf(name, launch.Submitter)
	if c.plugin(name) != config.LocalPlugin || share.MayExceed(launch) {
		return nil
	}
	if _, err := c.Info(ctx, name); err != nil {
		return nil
	}
	for _, p := range c.partitions(launch, name) {
		if cpus := share.Of(p.Resources).CPUs; cpus < asked {
			return []string{fmt.Sprintf("each job takes a CPU, so at most %d will run at once, not %d; to lift that, set executors.%s.cpus to %[2]d in the configuration and run `belay daemon reload`", cpus, asked, name)}
		}
	}
	return nil
}

// Ceiling is the most memory and runtime that a job's executor has for it.
func (c *Catalog) Ceiling(launch workflow.Launch, needs workflow.Needs) (memory workflow.Memory, runtime workflow.Duration) {
	unlimited := false
	for _, p := range c.partitions(launch, c.Route(launch, needs.Placement)) {
		if !p.Explicit && fits(p, needs) {
			memory, runtime = max(memory, p.Memory), max(runtime, workflow.Duration(p.MaxWalltime))
			unlimited = unlimited || p.MaxWalltime == 0
		}
	}
	if unlimited {
		return memory, 0
	}
	return memory, runtime
}
