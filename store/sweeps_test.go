package store

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestInsertAlikeStoresWhatInsertWould(t *testing.T) {
	t.Parallel()
	db := openFresh(t)
	want := Job{
		ID: 40, WorkflowID: 2, ClassID: 3, Status: workflow.Blocked, AttemptID: 4, Priority: 5, Gate: Gate{Blockers: 6, FailedBlockers: 7},
		CancelOnFailure: true, ChangedAt: 8, ResourceRequirementsID: 9, FailureHandlerID: 10, Sweep: "job_{i}",
		Options: JobOptions{JobOptions: workflow.JobOptions{InvocationScript: "nice"}},
	}
	texts := []JobText{{"z", "007"}, {"it's \"q\" <&> \\ é 😀", "echo 'a'\n\t\x1b[0m"}, {"1", "{}"}}
	succeed(t, db.InsertAlike(t.Context(), &want, texts))
	for _, text := range texts {
		want.Name, want.Command = text.Name, text.Command
		got, err := db.Read(t.Context()).Job(want.ID)
		succeed(t, err)
		if diff := cmp.Diff(&want, got); diff != "" {
			t.Error(diff)
		}
		want.ID++
	}
}
