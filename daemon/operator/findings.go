package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/daemon/fingerprint"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// lookers is how many files are looked at side by side, since a network file system answers slowly.
	lookers = 8
	// clockSlack is how far a file's time may be from the daemon's, where only times can tell.
	clockSlack = 2 * time.Second
)

// CheckWork looks at the files of a workflow's work, and puts in the request what is no longer current. It must run on a host that sees them.
// That may take long, so it gives each of its calls a deadline of its own.
func CheckWork(ctx context.Context, api *client.Client, id int64, request *wire.Resumption) (warnings []string, err error) {
	c := newChecker(api, request.Start)
	c.isDryRun = request.DryRun
	for ids := []int64{id}; len(ids) > 0; ids = ids[1:] {
		children, err := c.eachPage(ctx, ids[0], c.checkPage)
		if err != nil {
			return nil, err
		}
		ids = append(ids, children...)
	}
	if request.Findings = append(c.findings, c.thinnedFolders(ctx)...); c.partial != "" {
		warnings = append(warnings, fmt.Sprintf("only the first %d entries of the folder %s are compared; after a change to others, name its readers to `belay retry`", fingerprint.MaxEntries, c.partial))
	}
	return warnings, nil
}

// untouchedJobs lists the jobs whose inputs have not been so much as touched since they started.
func untouchedJobs(ctx context.Context, api *client.Client, id int64) (jobs []int64, err error) {
	c := newChecker(api, wire.Start{Environment: ownEnvironment()})
	_, err = c.eachPage(ctx, id, func(ctx context.Context, id int64, page *wire.WorkPage) error {
		if err := c.fetchSets(ctx, id, page); err != nil {
			return err
		}
		for i := range page.Work {
			work := &page.Work[i]
			job := fingerprint.JobOf(page.Dir, work, c.sets)
			sum := c.reader.Glance(ctx, job)
			isOlder := work.Fingerprint != "" && sum.ChangedAt.Before(time.UnixMilli(work.StartedAt+1))
			if sum.IsUntouched(work.Fingerprint) || (isOlder && c.reader.Read(ctx, job).IsSame(work.Fingerprint)) {
				jobs = append(jobs, work.JobID)
			}
		}
		return ctx.Err()
	})
	if code := client.StatusCode(err); code == http.StatusNotFound || code == http.StatusForbidden { // an older daemon, or another's workflow
		return nil, nil
	}
	return jobs, err
}

// InTime bounds one call to the daemon, for a command that has no deadline of its own.
func InTime[T any](ctx context.Context, call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	return call(ctx)
}

type checker struct {
	api      *client.Client
	start    wire.Start
	isDryRun bool
	reader   fingerprint.Reader
	sets     map[int64]*fingerprint.Set

	mu       sync.Mutex
	findings []wire.Finding
	partial  string
	// folders holds the work that is current so far, by the output folders that it declares.
	folders map[string][]folderUse
}

func newChecker(api *client.Client, start wire.Start) *checker {
	c := &checker{api: api, start: start, sets: map[int64]*fingerprint.Set{}, folders: map[string][]folderUse{}}
	c.reader.IsBrief = true
	return c
}

// eachPage visits each page of a workflow's work while it fetches the next.
func (c *checker) eachPage(ctx context.Context, id int64, visit func(context.Context, int64, *wire.WorkPage) error) (children []int64, err error) {
	pages, ctx := errgroup.WithContext(ctx)
	pages.SetLimit(1)
	for after := int64(0); err == nil; {
		var page *wire.WorkPage
		page, err = InTime(ctx, func(ctx context.Context) (*wire.WorkPage, error) {
			return c.api.ListWork(ctx, id, client.ListWorkParams{After: &after}, c.start)
		})
		if err != nil {
			break
		}
		pages.Go(func() error { return visit(ctx, id, page) })
		if children, after = append(children, page.Children...), page.Next; after == 0 {
			break
		}
	}
	return children, cmp.Or(pages.Wait(), err)
}

func (c *checker) checkPage(ctx context.Context, id int64, page *wire.WorkPage) error {
	if len(page.Work) == 0 {
		return nil
	}
	if _, err := os.Stat(workflow.DecodeBytes(page.Dir)); err != nil { // else all its outputs would pass for gone
		return refuse("cannot see the folder of workflow %d: %v; resume it on a host that does, or from its new folder with --here", id, err)
	}
	if err := c.fetchSets(ctx, id, page); err != nil {
		return err
	}
	renewed := wire.Fingerprints{ByAttempt: map[int64]string{}}
	var parts errgroup.Group
	for part := range slices.Chunk(page.Work, len(page.Work)/lookers+1) {
		parts.Go(func() error {
			for i := range part {
				if err := c.checkWork(ctx, page.Dir, &part[i], renewed); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	if err := parts.Wait(); err != nil || c.isDryRun || len(renewed.ByAttempt) == 0 {
		return err
	}
	_, err := InTime(ctx, func(ctx context.Context) (*wire.Submitted, error) { return c.api.RenewFingerprints(ctx, id, renewed) })
	return err
}

func (c *checker) fetchSets(ctx context.Context, id int64, page *wire.WorkPage) error {
	for _, work := range page.Work {
		for _, setID := range work.InputSets {
			if c.sets[setID] == nil {
				set, err := InTime(ctx, func(ctx context.Context) (*wire.InputSet, error) { return c.api.GetInputSet(ctx, id, setID) })
				if err != nil {
					return err
				}
				c.sets[setID] = fingerprint.NewSet(set.Paths)
			}
		}
	}
	return nil
}

func (c *checker) checkWork(ctx context.Context, dir string, work *wire.Work, renewed wire.Fingerprints) error {
	job := fingerprint.JobOf(dir, work, c.sets)
	finding := wire.Finding{JobID: work.JobID, AttemptKey: work.AttemptKey, Reason: wire.RerunInputChanged}
	sum := c.reader.Glance(ctx, job)
	var isChanged bool
	var renewal string
	switch {
	case sum.IsUntouched(work.Fingerprint):
	case work.EndedAt == 0 && (sum.HasFolder || work.Fingerprint == ""): // it may itself be writing there, or have only just begun
	case work.Fingerprint == "" || sum.Gone != "": // its worker did not say, or looked where this host cannot
		latest := time.UnixMilli(work.StartedAt).Add(clockSlack)
		if ended := time.UnixMilli(work.EndedAt + 1); work.EndedAt != 0 && ended.Before(latest) {
			latest = ended
		}
		isChanged = sum.ChangedAt.After(latest)
	default:
		sum = c.reader.Read(ctx, job)
		if isChanged = !sum.IsSame(work.Fingerprint); !isChanged {
			renewal = sum.String()
		} else {
			finding.WrittenMeanwhile = c.writtenMeanwhile(ctx, job, work, sum)
		}
	}
	var err error
	if sum.ChangedAt.After(time.UnixMilli(work.StartedAt).Add(-clockSlack)) { // else a file was removed, or a link leads elsewhere
		finding.Detail = sum.Latest
	}
	if (!isChanged || finding.WrittenMeanwhile != nil) && !work.IsUnderWay {
		var lost string
		if lost, err = c.lostOutput(job, work); lost != "" {
			isChanged, finding.Reason, finding.Detail, finding.WrittenMeanwhile = true, wire.RerunOutputMissing, lost, nil
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.partial = cmp.Or(c.partial, sum.Partial); isChanged {
		c.findings = append(c.findings, finding)
	} else if renewal != "" {
		renewed.ByAttempt[work.AttemptKey] = renewal
	}
	return err
}

// writtenMeanwhile lists the inputs that a job may itself have changed. It gives nil if any may have changed otherwise.
func (c *checker) writtenMeanwhile(ctx context.Context, job fingerprint.Job, work *wire.Work, sum fingerprint.Sum) (paths []string) {
	began := time.UnixMilli(work.StartedAt).Add(-declared.FineTick) // by which a file's time may lag
	if work.EndedAt != 0 && sum.ChangedAt.After(time.UnixMilli(work.EndedAt+1)) {
		return nil
	}
	one := job
	if one.Inputs = nil; c.reader.Glance(ctx, one).ChangedAt.After(began) {
		return nil
	}
	for _, input := range job.Inputs {
		one.Inputs, one.Sets = []string{input}, nil
		if seen := c.reader.Glance(ctx, one); seen.HasFolder { // its times do not tell of a removal
			return nil
		} else if seen.ChangedAt.After(began) {
			paths = append(paths, input)
		}
	}
	return paths
}

// lostOutput names an output that is gone. That of a job which was set aside may also have become another's.
func (c *checker) lostOutput(job fingerprint.Job, work *wire.Work) (string, error) {
	for _, output := range work.Outputs {
		path := declared.Path(output, job.Dir, job.Env)
		info, err := os.Stat(path)
		switch {
		case err == nil && info.IsDir():
			c.mu.Lock()
			c.folders[path] = append(c.folders[path], folderUse{wire.Finding{JobID: work.JobID, AttemptKey: work.AttemptKey, Detail: output}, work.FolderSizes[output]})
			c.mu.Unlock()
		case err == nil && work.IsSetAside && info.Mode().IsRegular() && info.ModTime().After(time.UnixMilli(work.EndedAt+1)):
			return output, nil
		case err == nil:
		case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR):
			return "", refuse("cannot tell whether an output is still there: %v", err)
		case !declared.NeedsShell(output):
			return output, nil
		default:
			if _, isWhole := declared.Expand(output, job.Dir, job.Env()); isWhole { // else only its worker knew where it is
				return output, nil
			}
		}
	}
	return "", nil
}

// folderUse is a job with an output folder, and the files that were in it when the job ended.
type folderUse struct {
	wire.Finding
	files int
}

// thinnedFolders finds the jobs whose output folders have lost files. Of one that several share, only an emptying tells.
func (c *checker) thinnedFolders(ctx context.Context) (findings []wire.Finding) {
	for path, uses := range c.folders {
		if ctx.Err() != nil || !slices.ContainsFunc(uses, func(use folderUse) bool { return use.files > 0 }) {
			continue
		}
		isThinned := !fingerprint.HasEntries(path)
		if len(uses) == 1 && uses[0].files > 1 {
			files, _ := fingerprint.CountFiles(path, time.Time{})
			isThinned = files < uses[0].files
		}
		if !isThinned {
			continue
		}
		for _, use := range uses {
			use.Reason, use.Detail = wire.RerunOutputMissing, "files in "+use.Detail
			findings = append(findings, use.Finding)
		}
	}
	return findings
}
