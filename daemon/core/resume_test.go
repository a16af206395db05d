package core_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func resumeWith(ctx context.Context, r *coretest.Rig, yaml string) (*wire.Resumed, error) {
	return r.Planner.Resume(ctx, r.ID, wire.Resumption{Bundle: &spec.Bundle{Main: "f.yaml", Files: map[string]string{"f.yaml": yaml}}}, "ada")
}

// layer is a sweep of a generated file. It may wait for an earlier one: job by job, all on all, or through files.
type layer struct {
	First, Last, Command, Priority, After int
	Way                                   string
}

func drawLayer(t *rapid.T, at int) layer {
	l := layer{First: rapid.IntRange(1, 2).Draw(t, "first"), Last: rapid.SampledFrom([]int{2, 3, 10, 11}).Draw(t, "last")}
	l.Command, l.Priority = rapid.IntRange(0, 3).Draw(t, "command")/3, rapid.IntRange(0, 1).Draw(t, "priority")
	if at > 0 {
		l.After, l.Way = rapid.IntRange(0, at-1).Draw(t, "after"), rapid.SampledFrom([]string{"", "one", "all", "files"}).Draw(t, "way")
	}
	return l
}

func fileOf(layers []layer) string {
	var files, jobs []string
	for at, l := range layers {
		sweep := fmt.Sprintf(`parameters: {i: "%d:%d"}`, l.First, l.Last)
		after := map[string]string{
			"one": fmt.Sprintf("depends_on: [l%d_2], ", l.After), "all": fmt.Sprintf(`depends_on_regexes: ["^l%d_"], `, l.After),
			"files": fmt.Sprintf(`input_file_regexes: ["^f%d_"], `, l.After),
		}[l.Way]
		files = append(files, fmt.Sprintf(`{name: "f%d_{i}", path: "f%[1]d_{i}", %s}`, at, sweep))
		jobs = append(jobs, fmt.Sprintf(`{name: "l%d_{i}", command: "v%d {i}", priority: %d, output_files: ["f%[1]d_{i}"], %[4]s%[5]s}`, at, l.Command, l.Priority, after, sweep))
	}
	return "{name: layers, files: [" + strings.Join(files, ", ") + "], jobs: [" + strings.Join(jobs, ", ") + "]}"
}

// shape is a job as its file has it.
type shape struct {
	Command          string
	Priority         int
	Blockers, Inputs []string
}

// shapesOf also checks each gate against its blockers.
func shapesOf(t *rapid.T, r *coretest.Rig, id int64) map[string]shape {
	jobs, shapes := map[int64]store.Job{}, map[string]shape{}
	for _, job := range r.JobsOf(id) {
		jobs[job.ID] = job
	}
	for _, job := range jobs {
		if job.Status == workflow.Disabled {
			continue
		}
		s := shape{Command: job.Command, Priority: job.Priority}
		blockers, err := r.Read().Blockers(job.ID)
		r.Check(err)
		for _, blocker := range blockers {
			s.Blockers = append(s.Blockers, jobs[blocker].Name)
		}
		if isHeld := slices.ContainsFunc(blockers, func(id int64) bool { return !jobs[id].Status.Finished() }); isHeld != (job.Blockers > 0) || job.Blockers < 0 || job.FailedBlockers < 0 {
			t.Fatalf("%s has the gate %v behind %v", job.Name, job.Gate, s.Blockers)
		}
		inputs, err := store.Select[wire.File](r.Read(), store.FileLinks.OfJob(job.ID, false))
		r.Check(err)
		for _, file := range inputs {
			s.Inputs = append(s.Inputs, file.Path)
		}
		slices.Sort(s.Blockers)
		slices.Sort(s.Inputs)
		shapes[job.Name] = s
	}
	return shapes
}

// Whatever the edit and however far the workflow has come, a resume leaves the graph that a submit would, and runs just what the table says.
func TestModelOfResume(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(rt *rapid.T) {
		r, fresh := coretest.New(t), coretest.New(t)
		defer r.Close()
		defer fresh.Close()
		layers := make([]layer, rapid.IntRange(2, 4).Draw(rt, "layers"))
		for at := range layers {
			layers[at] = drawLayer(rt, at)
		}
		r.Submit(fileOf(layers))
		w := r.ByHand("n1", 12).Sync()
		endSome := func(label string, reports ...wire.Report) {
			for _, name := range w.Names() {
				if how := rapid.IntRange(0, 9).Draw(rt, label); how < 8 {
					w.End(name, reports[how/7%len(reports)])
				}
			}
			w.Sync()
		}
		for range 3 {
			for range rapid.IntRange(0, 5).Draw(rt, "rounds") {
				endSome("end", coretest.OK(), coretest.Exit(1))
				r.Settle()
			}
			if rapid.IntRange(0, 5).Draw(rt, "cancel") == 0 {
				r.Check(r.Engine.Cancel(r.Ctx, r.ID, "asked"))
				w.Sync().Sync()
			}
			before, was := shapesOf(rt, r, r.ID), map[string]store.Job{}
			for _, job := range r.Jobs() {
				was[job.Name] = job
			}
			at := rapid.IntRange(0, len(layers)-1).Draw(rt, "edited")
			layers[at] = drawLayer(rt, at)
			fresh.Submit(fileOf(layers))
			want := shapesOf(rt, fresh, fresh.ID)
			r.InChunks(rapid.SampledFrom([]int{16, 4000}).Draw(rt, "chunk"))
			resume := func(ctx context.Context) error { _, err := resumeWith(ctx, r, fileOf(layers)); return err }
			isCut := rapid.Bool().Draw(rt, "cut")
			if isCut {
				_, err := r.CrashAfter(rapid.IntRange(2, 40).Draw(rt, "commits"), resume)
				r.Check(err)
				endSome("between", coretest.OK(), coretest.Exit(1))
				r.Settle()
			}
			r.Check(resume(r.Ctx))
			if diff := cmp.Diff(want, shapesOf(rt, r, r.ID)); diff != "" {
				rt.Fatal(diff)
			}
			for _, name := range slices.Sorted(maps.Keys(want)) {
				job, old := r.Job(name), was[name]
				isBehind := slices.ContainsFunc(want[name].Blockers, func(blocker string) bool { return r.Job(blocker).Status != workflow.Completed })
				isSame := before[name].Command == want[name].Command && slices.Equal(before[name].Inputs, want[name].Inputs)
				hasWork := old.Status == workflow.Completed || old.Status == workflow.Running
				switch {
				case job.Status.Unsuccessful() || job.Status == workflow.Uninitialized || (isBehind && job.Status != workflow.Blocked):
					rt.Fatalf("%s is %s behind %v", name, job.Status, want[name].Blockers)
				case hasWork && !isSame && job.Status > workflow.Ready && !isCut:
					rt.Fatalf("%s has changed, and is still %s", name, job.Status)
				case hasWork && isSame && !isBehind && job.Status != old.Status && !isCut && slices.Equal(before[name].Blockers, want[name].Blockers):
					rt.Fatalf("%s has not changed, and went from %s to %s", name, old.Status, job.Status)
				}
			}
			if w.Sync(); w.Exit {
				w = r.ByHand("n1", 12).Sync()
			}
		}
		for w.Sync(); len(w.Running) > 0; w.Sync() {
			for _, name := range w.Names() {
				w.End(name, coretest.OK())
			}
			w.Sync()
			r.Settle()
		}
		if again, err := resumeWith(r.Ctx, r, fileOf(layers)); err != nil || len(again.Run)+again.Running > 0 || r.Workflow().EndedAt == 0 {
			rt.Fatalf("after the end, a resume gives %+v, %v", again, err)
		}
	})
}
