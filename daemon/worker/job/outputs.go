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

// output is a declared output, as it was before the attempt.
type output struct {
	name, command string
	// path depends on which files there are.
	path   func() string
	before state
	// isRemains is set if a failed attempt wrote it last.
	isRemains bool
	// wasAtRisk is set if a failed attempt may have written to it, whoever has since.
	wasAtRisk bool
	// hasOwnTime is set if that attempt left it the time of its writing, and not that of another file, as cp -p does.
	hasOwnTime, mayHaveOwnTime bool
	// isShared is set if another job may have written it meanwhile, and isWatched if any job of the sub-workflow may have.
	isShared, isWatched bool
	// isParents is set if only a sub-workflow job above has declared it. Another job may write it.
	isParents bool
	// isSaved is set for remains that may be a checkpoint. Their attempt got the workflow's signal, which not every job need act on.
	isSaved bool
	// suspects are the files in a folder that may be half written.
	suspects []piece
}

// isUntouched reports whether remains are as they were. A chmod leaves the stamp as it is.
// So does a cp -p that is done again, but it would replace a time of their own.
// A folder that is too large to see whole counts as written.
func (o output) isUntouched(now state) bool {
	return o.isRemains && now.entries <= maxEntries && (now == o.before || (o.hasOwnTime && now.exists && now.stamp() == o.before.stamp()))
}

// mayBeUntouched is for a link that was made anew, to a file that the failed attempt may have written.
func (o output) mayBeUntouched(now state) bool {
	return o.isRemains && o.mayHaveOwnTime && now.stamp() == o.before.stamp()
}

type outputs struct {
	turn    turn
	jobID   int64
	all     []output
	watched []watched
	// began is the start of the attempt by the file system's clock, and patience how long a file may be late.
	began time.Time
	// fresh is a time after which no file was written before the attempt. It is began, unless that is only estimated.
	fresh    time.Time
	patience time.Duration
	// mayReuse is set for a job that is meant to keep old outputs, and isStale if they were made despite a failure upstream.
	mayReuse, isStale bool
}

// surveyOutputs looks at the outputs before the job starts.
func (a *Attempt) surveyOutputs(ctx context.Context, logs *logs) (o outputs) {
	if len(a.Outputs)+len(a.ParentOutputs)+len(a.WatchedOutputs) == 0 {
		return o
	}
	if o.turn, o.jobID, o.began = a.turn, a.JobID, logs.createdAt(); a.Needs.Nodes > 1 {
		o.patience = declared.LateLimit
	}
	if o.fresh = o.began; logs.stdout == nil && logs.stderr == nil {
		o.fresh = time.Now()
	}
	o.mayReuse, o.isStale = a.ReusesOutputs || a.SupportsTermination, a.Remains != nil && a.Remains.IsStale
	ownPast, isSuspect := a.past(o.began), a.Remains != nil && !o.mayReuse
	pastAbove := ownPast
	if o.isStale && a.RunID == 1 && a.AttemptID == 1 { // it was inherited, for the job's own outputs
		pastAbove.unseenSince = time.Time{}
	}
	for _, name := range a.WatchedOutputs {
		o.watched = append(o.watched, a.watch(ctx, name, pastAbove, o.began))
	}
	for i, name := range slices.Concat(a.Outputs, a.ParentOutputs) {
		each, past := output{name: name, command: a.Command, isParents: i >= len(a.Outputs), path: a.pathOf(name)}, ownPast
		if each.isParents {
			past = pastAbove
		}
		if each.before = look(each.path(), depth(isSuspect)); isSuspect && each.before.holdsData {
			each.wasAtRisk = past.stamps[name] != "" || !past.unseenSince.IsZero()
			if marks, isLeft := past.left(name, each.before); isLeft {
				each.isRemains, each.hasOwnTime, each.mayHaveOwnTime, each.isSaved = true, marks.has(ownTimeMark), marks.has(doubtMark), marks.has(savedMark)
			} else if past.mayHaveWritten(each.before) && a.Remains.Sound[name] != each.before.mtime() {
				each.isRemains, each.hasOwnTime = true, each.before.hasOwnTime()
				each.mayHaveOwnTime = !o.isStale && each.before.modified.After(past.unseenSince)
			}
			if each.before.isDir {
				each.suspects = each.findSuspects(past)
			}
			each.isShared = !o.isStale && slices.Contains(a.Remains.Shared, name)
		}
		if each.isRemains || each.wasAtRisk || len(each.suspects) > 0 {
			a.turn.aside(func() { awaitTick(ctx, each.before.changed, o.began) })
		}
		o.all = append(o.all, each)
	}
	return o
}

func (a *Attempt) pathOf(output string) func() string {
	return func() string { return declared.Path(output, a.Workflow.Dir, a.environment) }
}

// depth is how far to look into a folder.
func depth(isSuspect bool) int {
	if isSuspect {
		return maxEntries
	}
	return 0
}

// paths are where the outputs are now.
func (o outputs) paths() (all []string) {
	for _, each := range o.all {
		all = append(all, each.path())
	}
	for _, each := range o.watched {
		all = append(all, each.path())
	}
	return all
}

// tickOf is the step of the clock that gave a file its time.
func tickOf(at time.Time) time.Duration {
	if at.Nanosecond() == 0 {
		return declared.CoarseTick
	}
	return declared.FineTick
}

// awaitTick returns once a write would get a later time than the last one did.
func awaitTick(ctx context.Context, last, now time.Time) {
	tick := tickOf(last)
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
	for _, each := range slices.Concat(o.all, o.watchedFolders()) {
		if path, sign := each.half(each.isOwn); path != "" && !o.isStale {
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: fmt.Sprintf(
				"it kept %s, which a failed attempt left unfinished: %s; remove it, or write it anew; %s", path, sign, declared.ReuseAdvice(o.jobID))}
		}
		if each.isWatched {
			report.Detail = cmp.Or(report.Detail, each.doubt())
			continue
		}
		if each.isParents && !each.isRemains {
			continue
		}
		now := each.await(ctx, o.turn, deadline)
		switch {
		case !now.exists && !each.isParents:
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: "it did not write " + each.path()}
		case each.isUntouched(now) && !each.isSaved && !each.isShared:
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: o.refusal(each)}
		case each.wasAtRisk && now.isDir:
			report.Detail = cmp.Or(report.Detail, each.keptFiles())
		case now.isDir || now.entries == 0 || each.isParents: // other jobs may add to a folder
		default:
			if each.isUntouched(now) || each.mayBeUntouched(now) {
				report.Detail = cmp.Or(report.Detail, o.refusal(each))
			} else if isExpectedToWrite && !o.mayReuse && now == each.before {
				report.Detail = cmp.Or(report.Detail, declared.Unwritten(each.path()))
			}
			if report.OutputTimes == nil {
				report.OutputTimes = map[string]float64{}
			}
			report.OutputTimes[each.name] = now.mtime()
		}
	}
	report.Sightings = o.sightings()
	return report
}

func (o outputs) refusal(untouched output) string {
	origin := declared.LeftByFailure
	if o.isStale {
		origin = declared.MadeDespiteFailure
	}
	return declared.Refusal(o.jobID, untouched.path(), origin)
}

// keptFiles names the last files in a folder that are from before this attempt. One may be half a file, or only a log.
func (o output) keptFiles() string {
	const shown = 3
	changed := map[string]time.Time{}
	declared.Walk(o.path(), maxEntries, func(name string, info, target fs.FileInfo) {
		if target == nil || declared.ChangeTime(target).After(o.before.changed) {
			return
		}
		// A link that was made anew has been written, unless it leads to a suspect.
		if !declared.ChangeTime(info).After(o.before.changed) || slices.ContainsFunc(o.suspects, func(p piece) bool { return p.name == name }) {
			changed[name] = declared.ChangeTime(target)
		}
	})
	if len(changed) == 0 {
		return ""
	}
	names := slices.SortedFunc(maps.Keys(changed), func(a, b string) int { return cmp.Or(changed[b].Compare(changed[a]), cmp.Compare(b, a)) })
	return fmt.Sprintf("it kept %s in %s, to which a failed attempt may have written; check the last ones (%s), or give it reuses_outputs: true",
		workflow.Count(len(names), "older file"), o.path(), strings.Join(names[:min(len(names), shown)], ", "))
}

// await looks until the output has been written, or the deadline.
func (o output) await(ctx context.Context, held turn, deadline time.Time) state {
	for isLast := false; ; {
		if now := look(o.path(), depth(o.isRemains)); isLast || (now.exists && !o.isUntouched(now)) {
			return now
		}
		refresh(o.path())
		if isLast = ctx.Err() != nil || time.Now().After(deadline); !isLast {
			held.aside(func() { time.Sleep(100 * time.Millisecond) })
		}
	}
}

// refresh is for NFS, which remembers what it has seen until the file and its folder are opened again.
func refresh(path string) {
	for _, path := range []string{filepath.Dir(path), path} {
		if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 { // its writer would take us for the reader
			continue
		}
		if file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0); err == nil {
			_, _ = file.Readdirnames(1) // only the asking matters
			_ = file.Close()
		}
	}
}

// remains stamps, after a failure, the outputs that this attempt or an earlier failed one wrote.
// It is told whether the attempt got a checkpoint signal, and which files were open for writing when it was stopped.
func (o outputs) remains(wasSignalled bool, open []string) map[string]string {
	if len(o.all)+len(o.watched) == 0 {
		return nil
	}
	stamps := make(map[string]string, len(o.all))
	for _, each := range o.all {
		now := look(each.path(), maxEntries)
		wasWritten := now != each.before
		if now.isDir && each.before.exists { // it may not have been looked into
			wasWritten = !now.changed.Before(o.began)
		}
		if stamps[each.name] = ""; now.entries > 0 && (wasWritten || each.isRemains) {
			stamps[each.name] = now.stamp() + o.timeMark(each, now)
			if isKept := each.isUntouched(now); (isKept && each.isSaved) || (!isKept && wasSignalled) {
				stamps[each.name] += savedMark
			}
		}
		if now.isDir && !wasSignalled && !o.mayReuse {
			each.stampSuspects(stamps, o.began, open)
		}
	}
	if !wasSignalled {
		for _, each := range o.watched {
			each.stamp(stamps)
		}
		for _, each := range o.watchedFolders() {
			each.stampSuspects(stamps, o.began, open)
		}
	}
	return stamps
}

// timeMark says whether a failed attempt wrote what is in its remains. It may have gone on to link to it, move it or chmod it.
func (o outputs) timeMark(each output, now state) string {
	isItsTime := !now.isDir && !now.modified.Before(o.began) && !now.modified.After(now.changed)
	switch {
	case now.hasOwnTime(), isItsTime && now.modified.After(o.fresh), each.hasOwnTime && each.isUntouched(now):
		return ownTimeMark
	case isItsTime, each.mayBeUntouched(now):
		return doubtMark
	default:
		return ""
	}
}
