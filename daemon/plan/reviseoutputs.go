package plan

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A job's output may be written by others too: another workflow, a person, or the job that it was renamed from.

// heedOverwrites takes an output for gone that another workflow has replaced with its own.
func (r *revision) heedOverwrites() error {
	if r.w.ParentID != 0 { // its parent's job may declare the same outputs
		return nil
	}
	all, err := r.OverwrittenOutputs(r.w)
	for _, each := range all {
		if at := r.place(each.JobID); at != nowhere && r.jobs[at].status == workflow.Completed {
			r.jobs[at].outdate(wire.RerunOutputMissing, fmt.Sprintf("workflow %d overwrote %s", each.By, each.Path))
		}
	}
	return err
}

// withoutOwnWrites leaves out the jobs that update an earlier job's output in place. To run one again would apply its update twice.
// Any other input may have been corrected by hand while its reader ran.
func (r *revision) withoutOwnWrites(findings []wire.Finding) []wire.Finding {
	if r.file == nil || !slices.ContainsFunc(findings, func(f wire.Finding) bool { return f.WrittenMeanwhile != nil }) {
		return findings
	}
	isOutput := map[string]bool{}
	for _, link := range r.file.Links {
		if link.Output && !link.UserData {
			isOutput[r.file.Files[link.Target].Path] = true
		}
	}
	return slices.DeleteFunc(findings, func(f wire.Finding) bool {
		return len(f.WrittenMeanwhile) > 0 && !slices.ContainsFunc(f.WrittenMeanwhile, func(path string) bool { return !isOutput[path] })
	})
}

// warnOfEdits names an output that has changed though its job is kept. It may have been mended by hand, so it is not made anew unasked.
func (r *revision) warnOfEdits() error {
	isChanged := map[string]bool{}
	for i := range r.jobs {
		if j := &r.jobs[i]; j.reason == wire.RerunInputChanged {
			for each := j.detail; each != path.Dir(each); each = path.Dir(each) {
				isChanged[each], isChanged[each+"/"] = true, true
			}
		}
	}
	if r.file == nil || len(isChanged) == 0 {
		return nil
	}
	for _, link := range r.file.Links {
		if j := &r.jobs[link.Node]; link.Output && !link.UserData && j.reason == "" && j.status == workflow.Completed && isChanged[r.file.Files[link.Target].Path] {
			r.warnings = append(r.warnings, fmt.Sprintf("%s has changed since job %s wrote it, and is used as it is; `belay retry %d %s` makes it anew",
				r.file.Files[link.Target].Path, r.nameOf(j), r.w.ID, batch.Quote(r.nameOf(j))))
			break
		}
	}
	return nil
}

// maxSuccessions is how many pairs are stored without a reason to think that the two jobs do the same work.
const maxSuccessions = 10_000

// findSuccessions has the jobs that are new, or have other files, wait until those are stopped that they may have replaced.
func (r *revision) findSuccessions() error {
	if r.file == nil {
		return nil
	}
	leavers, err := r.leavers()
	if err != nil || len(leavers) == 0 {
		return err
	}
	isHeir := func(j *pairing) bool { return j.reason != "" && (j.old == nil || j.isRelinked || j.isBack) }
	if heirs := r.idsOf(isHeir); len(heirs)*len(leavers) <= maxSuccessions {
		for _, heir := range heirs {
			for _, from := range leavers {
				r.successions = append(r.successions, store.Succession{Heir: heir, From: from})
			}
		}
		return nil
	}
	uses, err := r.FileUsesOf(leavers)
	byCommand, byOutput := map[string]int64{}, map[string]int64{}
	for _, id := range leavers {
		byCommand[r.stored[r.storedAt(id)].Command] = id
	}
	for _, use := range uses {
		if use.IsOutput && !strings.HasSuffix(use.Path, "/") {
			byOutput[use.Path] = use.JobID
		}
	}
	add := func(node int32, from int64) {
		if j := &r.jobs[node]; from != 0 && isHeir(j) {
			r.successions = append(r.successions, store.Succession{Heir: j.id, From: from})
		}
	}
	for i, node := range r.file.Nodes {
		add(int32(i), byCommand[node.Command.Line])
	}
	for _, link := range r.file.Links {
		if link.Output && !link.UserData {
			add(link.Node, byOutput[r.file.Files[link.Target].Path])
		}
	}
	return err
}

// leavers are the jobs that may still have a process, and have left the file or declare other files now.
func (r *revision) leavers() ([]int64, error) {
	open, openErr := r.JobsWithOpenAttempts(r.w.ID)
	stopping, err := r.StoppingJobs(r.w.ID)
	var ids []int64
	for _, id := range Distinct(append(open, stopping...)) {
		if at := r.place(id); r.storedAt(id) != nowhere && (at == nowhere || r.jobs[at].isRelinked) {
			ids = append(ids, id)
		}
	}
	return ids, cmp.Or(openErr, err)
}

// succeeding follows the stages that stop jobs.
type succeeding struct{ All []store.Succession }

func (s *succeeding) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	c.Spend(len(s.All))
	return true, c.Tx.AwaitStopOfOthers(s.All)
}
