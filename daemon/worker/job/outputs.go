package job

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// lateFileLimit is how long an output that another node wrote may take to be seen on this one.
	lateFileLimit = 15 * time.Second
	// maxEntries is how much of a folder is looked at.
	maxEntries = 10_000
	// Two writes within one tick of a file system's clock get the same time. Lustre counts whole seconds.
	fineTick, coarseTick = 20 * time.Millisecond, 2 * time.Second
)

// state is what can be seen of an output without reading it. That of a folder sums up what is in it.
type state struct {
	exists, isDir bool
	entries, size int64
	// modified is what a program may set, and changed what none can.
	modified, changed time.Time
}

// stamp is the same for as long as the content is, through a chmod or a copy of the whole folder.
func (s state) stamp() string { return fmt.Sprint(s.entries, " ", s.size, " ", s.modified.UnixNano()) }

// holdsData is false for an empty folder, which a deep look counts twice.
func (s state) holdsData() bool { return s.entries > 2 || (s.entries == 1 && !s.isDir) }

// isAs reports whether nothing has been written since an earlier look. A chmod changes only one of the two times.
// So does a cp -p, but not after a plain write, whose time it would replace.
func (s state) isAs(before state) bool {
	return s == before || (s.exists && s.stamp() == before.stamp() && before.modified.Equal(before.changed))
}

func (s *state) add(info fs.FileInfo) {
	s.entries, s.size = s.entries+1, s.size+info.Size()
	if info.ModTime().After(s.modified) {
		s.modified = info.ModTime()
	}
	if changed := changeTime(info); changed.After(s.changed) {
		s.changed = changed
	}
}

func changeTime(info fs.FileInfo) time.Time {
	return time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
}

// look gives the state of a path. It goes into a folder only if deep is set.
func look(path string, deep bool) (s state) {
	info, err := os.Stat(path)
	if err != nil {
		return s
	}
	if s.exists, s.isDir = true, info.IsDir(); !s.isDir && !info.Mode().IsRegular() { // a device or a pipe keeps nothing
		return s
	}
	if link, err := os.Lstat(path); err == nil { // a link that is made anew has been written
		s.changed = changeTime(link)
	}
	if s.add(info); s.isDir && deep {
		_ = fs.WalkDir(os.DirFS(path), ".", func(_ string, entry fs.DirEntry, err error) error { // what cannot be read is left out
			if err == nil {
				if info, err := entry.Info(); err == nil {
					s.add(info)
				}
			}
			if s.entries > maxEntries {
				return fs.SkipAll
			}
			return nil
		})
	}
	return s
}

// output is a declared output, as it was before the attempt.
type output struct {
	name string
	// path depends on which files there are.
	path   func() string
	before state
	// isRemains is set if a failed attempt wrote it last.
	isRemains bool
}

type outputs struct {
	turn turn
	all  []output
	// began is the start of the attempt by the file system's clock, and patience how long a file may be late.
	began    time.Time
	patience time.Duration
}

// surveyOutputs looks at the outputs before the job starts.
func (a *Attempt) surveyOutputs(ctx context.Context, logs *logs) (o outputs) {
	if len(a.Outputs) == 0 {
		return o
	}
	if o.turn, o.began = a.turn, logs.createdAt(); a.Needs.Nodes > 1 {
		o.patience = lateFileLimit
	}
	mayReuse := a.ReusesOutputs || a.Checkpoints()
	for _, name := range a.Outputs {
		each := output{name: name, path: func() string { return declared.Path(name, a.Workflow.Dir, a.environment) }}
		isSuspect := a.Remains != nil && !mayReuse
		if each.before = look(each.path(), isSuspect); isSuspect && each.before.holdsData() {
			unseenSince := o.began.Add(-a.Remains.Unseen.Std() - time.Since(a.sentAt) - coarseTick)
			each.isRemains = each.before.stamp() == a.Remains.Stamps[name] || (a.Remains.Unseen > 0 && each.before.changed.After(unseenSince))
		}
		if each.isRemains {
			a.turn.aside(func() { awaitTick(ctx, each.before.changed, o.began) })
		}
		o.all = append(o.all, each)
	}
	return o
}

// paths are where the outputs are now.
func (o outputs) paths() (all []string) {
	for _, each := range o.all {
		all = append(all, each.path())
	}
	return all
}

// awaitTick returns once a write would get a later time than the last one did.
func awaitTick(ctx context.Context, last, now time.Time) {
	tick := fineTick
	if last.Nanosecond() == 0 {
		tick = coarseTick
	}
	if left := min(last.Add(tick).Sub(now), tick); left > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(left):
		}
	}
}

// check gives the report of a job that exited with 0.
func (o outputs) check(ctx context.Context) wire.Report {
	report, deadline := wire.Report{Cause: workflow.CauseOK}, time.Now().Add(o.patience)
	for _, each := range o.all {
		now := each.await(ctx, o.turn, deadline)
		switch {
		case !now.exists:
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: "it did not write " + each.path()}
		case each.isRemains && now.isAs(each.before):
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: fmt.Sprintf("it did not write %s, which is as a failed attempt left it; "+
				"if the job is meant to keep what earlier attempts wrote, give it reuses_outputs: true", each.path())}
		case now.isDir || now.entries == 0: // other jobs may add to a folder
		case report.OutputTimes == nil:
			report.OutputTimes = map[string]float64{}
			fallthrough
		default:
			report.OutputTimes[each.name] = float64(now.modified.UnixMicro()) / 1e6
		}
	}
	return report
}

// await looks until the output has been written, or the deadline. NFS remembers what it has seen until the file and its folder are opened again.
func (o output) await(ctx context.Context, held turn, deadline time.Time) state {
	for isLast := false; ; {
		if now := look(o.path(), o.isRemains); isLast || (now.exists && (!o.isRemains || !now.isAs(o.before))) {
			return now
		}
		for _, path := range []string{filepath.Dir(o.path()), o.path()} {
			if file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0); err == nil {
				_, _ = file.Readdirnames(1) // only the asking matters
				_ = file.Close()
			}
		}
		if isLast = ctx.Err() != nil || time.Now().After(deadline); !isLast {
			held.aside(func() { time.Sleep(100 * time.Millisecond) })
		}
	}
}

// remains stamps, after a failure, the outputs that this attempt or an earlier failed one wrote.
func (o outputs) remains() map[string]string {
	if len(o.all) == 0 {
		return nil
	}
	stamps := make(map[string]string, len(o.all))
	for _, each := range o.all {
		now := look(each.path(), true)
		wasWritten := now != each.before
		if now.isDir && each.before.exists { // it may not have been looked into
			wasWritten = !now.changed.Before(o.began)
		}
		if stamps[each.name] = ""; now.entries > 0 && (wasWritten || each.isRemains) {
			stamps[each.name] = now.stamp()
		}
	}
	return stamps
}
