package dispatch

import (
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// addInputs tells a worker which files its new jobs read. One job may have a million, so this is done outside the writer.
func addInputs(read store.Reader, request *wire.SyncRequest, reply *wire.SyncReply) error {
	given := make(map[int64]*wire.Assignment, len(reply.Start)+len(reply.Leases))
	ids := make([]int64, 0, len(reply.Start)+len(reply.Leases))
	add := func(a *wire.Assignment) { given[a.JobID], ids = a, append(ids, a.JobID) }
	for i := range reply.Start {
		add(&reply.Start[i])
	}
	for i := range reply.Leases {
		add(&reply.Leases[i].Assignment)
	}
	if len(ids) == 0 {
		return nil
	}
	inputs, err := read.InputsOf(ids)
	if err != nil {
		return err
	}
	known, sent := setOf(request.KnownSets), map[int64]bool{}
	for _, input := range inputs {
		a := given[input.JobID]
		if input.SetID == 0 {
			a.Inputs = append(a.Inputs, input.Path)
			continue
		}
		a.InputSets = append(a.InputSets, input.SetID)
		// A new context takes the place of the one that held the set.
		isRenewed := slices.ContainsFunc(reply.Contexts, func(c wire.Context) bool { return c.WorkflowID == a.WorkflowID })
		if sent[input.SetID] || (known[input.SetID] && !isRenewed) {
			continue
		}
		paths, err := read.PathsOfSet(a.WorkflowID, input.SetID)
		if err != nil {
			return err
		}
		sent[input.SetID], reply.InputSets = true, append(reply.InputSets, wire.InputSet{ID: input.SetID, WorkflowID: a.WorkflowID, Paths: paths})
	}
	return nil
}

// noteFingerprints stores what the worker's running attempts saw of their inputs.
func (c *change) noteFingerprints(open []store.Attempt, byKey map[int64]string) error {
	for i := 0; i < len(open) && len(byKey) > 0; i++ {
		if fingerprint := byKey[open[i].Key()]; fingerprint != "" {
			if err := c.Tx.SetFingerprint(open[i].WorkflowID, open[i].ID, fingerprint); err != nil {
				return err
			}
		}
	}
	return nil
}

// describeOldFiles warns of what an earlier run has left in an output folder. In one that jobs share, it may well be another's.
func (c *change) describeOldFiles(jobID int64, byFolder map[string]int) (string, error) {
	own, err := c.Tx.SoleOutputs(jobID)
	for _, folder := range own {
		if n := byFolder[folder]; n > 0 {
			return fmt.Sprintf("%s still holds %s from an earlier run, which the next jobs will see; have the command empty it first, or give it reuses_outputs: true",
				folder, workflow.Count(n, "file")), err
		}
	}
	return "", err
}
