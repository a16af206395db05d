package job

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Two writes within one tick of a file system's clock get the same time. Lustre counts whole seconds.
const fineTick, coarseTick = 20 * time.Millisecond, 2 * time.Second

// output is a declared output, as it was before the attempt.
type output struct {
	name string
	// path depends on which files there are.
	path   func() string
	before state
	// isRemains is set if a failed attempt wrote it last.
	isRemains bool
	// wasAtRisk is set if a failed attempt may have written to it, whoever has since.
	wasAtRisk bool
	// hasOwnTime is set if that attempt left it the time of its writing, and not that of another file, as cp -p does.
	hasOwnTime bool
	// isParents is set if only a sub-workflow job above has declared it. Another job may write it.
	isParents bool
}

// ownTimeMark ends the stamp of remains that have their own time.
const ownTimeMark = " own"

// isUntouched reports whether remains are as they were. A chmod leaves the stamp as it is.
// So does a cp -p that is done again, but it would replace a time of their own.
// A folder that is too large to see whole counts as written.
func (o output) isUntouched(now state) bool {
	return o.isRemains && now.entries <= maxEntries && (now == o.before || (o.hasOwnTime && now.exists && now.stamp() == o.before.stamp()))
}

type outputs struct {
	turn turn
	all  []output
	// began is the start of the attempt by the file system's clock, and patience how long a file may be late.
	began    time.Time
	patience time.Duration
	// mayReuse is set for a job that is meant to keep old outputs, and isStale if they were made despite a failure upstream.
	mayReuse, isStale bool
	// mayCheckpoint is set if only its workflow speaks of checkpoints, which not every job need save.
	mayCheckpoint bool
}

// surveyOutputs looks at the outputs before the job starts.
func (a *Attempt) surveyOutputs(ctx context.Context, logs *logs) (o outputs) {
	if len(a.Outputs)+len(a.ParentOutputs) == 0 {
		return o
	}
	if o.turn, o.began = a.turn, logs.createdAt(); a.Needs.Nodes > 1 {
		o.patience = declared.LateLimit
	}
	o.mayReuse, o.mayCheckpoint, o.isStale = a.ReusesOutputs || a.SupportsTermination, a.Checkpoints(), a.Remains != nil && a.Remains.IsStale
	for i, name := range slices.Concat(a.Outputs, a.ParentOutputs) {
		each := output{name: name, isParents: i >= len(a.Outputs), path: func() string { return declared.Path(name, a.Workflow.Dir, a.environment) }}
		isSuspect := a.Remains != nil && !o.mayReuse
		if each.before = look(each.path(), isSuspect); isSuspect && each.before.holdsData {
			each.wasAtRisk = a.Remains.Stamps[name] != "" || a.Remains.Unseen > 0
			unseenSince := o.began.Add(-a.Remains.Unseen.Std() - time.Since(a.sentAt) - coarseTick)
			if stamp, isMarked := strings.CutSuffix(a.Remains.Stamps[name], ownTimeMark); stamp == each.before.stamp() {
				each.isRemains, each.hasOwnTime = true, isMarked
			} else if a.Remains.Unseen > 0 && each.before.changed.After(unseenSince) && a.Remains.Sound[name] != each.before.mtime() {
				each.isRemains, each.hasOwnTime = true, each.before.modified.Equal(each.before.changed)
			}
		}
		if each.isRemains || each.wasAtRisk {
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

// check gives the report of a job that exited with 0. If it was expected to write, the report says which output it has not.
func (o outputs) check(ctx context.Context, isExpectedToWrite bool) wire.Report {
	report, deadline := wire.Report{Cause: workflow.CauseOK}, time.Now().Add(o.patience)
	for _, each := range o.all {
		if each.isParents && !each.isRemains {
			continue
		}
		now := each.await(ctx, o.turn, deadline)
		switch {
		case !now.exists && !each.isParents:
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: "it did not write " + each.path()}
		case each.isUntouched(now) && !o.mayCheckpoint:
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: o.refusal(each)}
		case each.wasAtRisk && now.isDir:
			report.Detail = cmp.Or(report.Detail, each.keptFiles())
		case now.isDir || now.entries == 0 || each.isParents: // other jobs may add to a folder
		default:
			if each.isUntouched(now) {
				report.Detail = cmp.Or(report.Detail, o.refusal(each))
			} else if isExpectedToWrite && !o.mayReuse && now == each.before {
				report.Detail = cmp.Or(report.Detail, "it did not write "+each.path()+", which was there before")
			}
			if report.OutputTimes == nil {
				report.OutputTimes = map[string]float64{}
			}
			report.OutputTimes[each.name] = now.mtime()
		}
	}
	return report
}

func (o outputs) refusal(untouched output) string {
	origin := "is as a failed attempt left it"
	if o.isStale {
		origin = "was made while a job that it depends on had failed"
	}
	return fmt.Sprintf("it did not write %s, which %s; if the job is meant to keep what earlier attempts wrote, give it reuses_outputs: true", untouched.path(), origin)
}

// keptFiles names the last files in a folder that are from before this attempt. One may be half a file, or only a log.
func (o output) keptFiles() string {
	const shown = 3
	changed := map[string]time.Time{}
	walk(o.path(), func(name string, info fs.FileInfo) {
		if info.Mode().IsRegular() && !changeTime(info).After(o.before.changed) {
			changed[name] = changeTime(info)
		}
	})
	if len(changed) == 0 {
		return ""
	}
	names := slices.SortedFunc(maps.Keys(changed), func(a, b string) int { return cmp.Or(changed[b].Compare(changed[a]), cmp.Compare(b, a)) })
	return fmt.Sprintf("it kept %s in %s, to which a failed attempt may have written; check the last ones (%s), or give it reuses_outputs: true",
		workflow.Count(len(names), "older file"), o.path(), strings.Join(names[:min(len(names), shown)], ", "))
}

// await looks until the output has been written, or the deadline. NFS remembers what it has seen until the file and its folder are opened again.
func (o output) await(ctx context.Context, held turn, deadline time.Time) state {
	for isLast := false; ; {
		if now := look(o.path(), o.isRemains); isLast || (now.exists && !o.isUntouched(now)) {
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
			if now.modified.Equal(now.changed) || (each.hasOwnTime && each.isUntouched(now)) {
				stamps[each.name] += ownTimeMark
			}
		}
	}
	return stamps
}
