package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Host gives the executors that are configured or dropped in.
type Host interface {
	Names() []string
	// Executor returns an error made by sdk.Never if there is none by the name.
	Executor(name string) (sdk.Executor, error)
}

// Catalog remembers what each executor can start, and picks the one for a job.
type Catalog struct {
	host  Host
	mu    sync.Mutex
	infos map[string]sdk.Info
}

// NewCatalog makes an empty catalog, which asks an executor when it is first needed.
func NewCatalog(host Host) *Catalog { return &Catalog{host: host, infos: map[string]sdk.Info{}} }

func (c *Catalog) cached(name string) (sdk.Info, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	info, known := c.infos[name]
	return info, known
}

// Info says what an executor can start.
func (c *Catalog) Info(ctx context.Context, name string) (sdk.Info, error) {
	if info, known := c.cached(name); known {
		return info, nil
	}
	executor, err := c.host.Executor(name)
	if err != nil {
		return sdk.Info{}, err
	}
	info, err := executor.Describe(ctx)
	if err != nil {
		return sdk.Info{}, fmt.Errorf("executor %s: %w", name, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.infos[name] = info
	return info, nil
}

func covers(info sdk.Info, placement workflow.Placement) bool {
	return len(placement.MissingTags(info.Tags)) == 0 && (placement.Image == "" || info.RunsImages)
}

// Route names the job's own executor, else its workflow's. If that lacks the
// job's tags, it is the first one known to have them, or "" if there is none.
func (c *Catalog) Route(launch workflow.Launch, placement workflow.Placement) string {
	wanted := cmp.Or(placement.Executor, launch.Executor)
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
	return slices.Min(names)
}

// Resolve is Route, but first asks the executors that it must. It returns "" if none serves the job.
func (c *Catalog) Resolve(ctx context.Context, launch workflow.Launch, placement workflow.Placement) (string, error) {
	wanted := cmp.Or(placement.Executor, launch.Executor)
	if wanted == workflow.ExecutorNone || launch.Executor == workflow.ExecutorNone {
		return "", nil
	}
	if _, err := c.Info(ctx, wanted); err != nil {
		return "", err
	}
	if name := c.Route(launch, placement); name != "" {
		return name, nil
	}
	for _, name := range c.host.Names() {
		_, _ = c.Info(ctx, name) // one that does not answer serves nobody for now
	}
	return c.Route(launch, placement), nil
}

// Admit refuses needs that no node of the job's executor can ever meet.
func (c *Catalog) Admit(ctx context.Context, launch workflow.Launch, needs workflow.Needs) error {
	name, err := c.Resolve(ctx, launch, needs.Placement)
	if errors.Is(err, sdk.ErrNever) {
		return err
	}
	info, _ := c.cached(name)
	if len(info.Partitions) == 0 || slices.ContainsFunc(info.Partitions, func(p sdk.Partition) bool { return fits(p, needs) }) {
		return nil
	}
	largest := slices.MaxFunc(info.Partitions, func(a, b sdk.Partition) int { return cmp.Compare(a.Memory, b.Memory) })
	return fmt.Errorf("it needs %s with %s, and executor %s offers at most %s; ask for less, or choose another with --executor",
		workflow.Count(needs.Nodes, "node"), needs.Describe(), name, largest.Describe())
}

func fits(p sdk.Partition, needs workflow.Needs) bool {
	return p.Holds(needs.Resources) > 0 && (p.MaxNodes == 0 || needs.Nodes <= p.MaxNodes) &&
		(p.MaxWalltime == 0 || needs.Runtime.Std() <= p.MaxWalltime)
}

// Ceiling is the most memory and runtime that a job's executor has for it.
func (c *Catalog) Ceiling(launch workflow.Launch, needs workflow.Needs) (memory workflow.Memory, runtime workflow.Duration) {
	info, _ := c.cached(c.Route(launch, needs.Placement))
	for _, p := range info.Partitions {
		if fits(p, needs) {
			memory, runtime = max(memory, p.Memory), max(runtime, workflow.Duration(p.MaxWalltime))
		}
	}
	return memory, runtime
}
