package dispatch

import ()

// leaseSuccessors shares what is left among the chains that the worker holds the ends of.
func (g *leasing) leaseSuccessors() error {
	type link struct{ key, workflowID int64 }
	links, ids := map[int64]link{}, []int64{}
	add := func(jobID, key, workflowID int64) { links[jobID], ids = link{key, workflowID}, append(ids, jobID) }
	for _, job := range g.short {
		if job.key != 0 {
			add(job.jobID, job.key, job.class.line.workflow.ID)
		}
	}
	for _, a := range g.reply.Start {
		if !g.isLong(g.index.classes[a.ClassID]) {
			add(a.JobID, a.Key, a.WorkflowID)
		}
	}
	for _, l := range g.held.leases {
		if l.MayStart() {
			add(l.JobID, l.Key, l.WorkflowID)
		}
	}
	for _, l := range g.reply.Leases {
		add(l.JobID, l.Key, l.WorkflowID)
	}
	ends, err := g.Tx.ChainEnds(ids)
	ends = ends[:min(len(ends), g.left)]
	for i, jobID := range ends {
		if l := g.index.active[links[jobID].workflowID]; err == nil && l != nil && !l.workflow.HasActions && g.firstFor(l) == nil { // an action may come between two jobs
			err = g.leaseChain(l, jobID, links[jobID].key, g.left/(len(ends)-i))
		}
	}
	return err
}

func (g *leasing) leaseChain(l *line, jobID, key int64, limit int) error {
	t, err := g.termsOf(l)
	if err != nil || !t.isAllowed {
		return err
	}
	successors, err := g.Tx.Successors(jobID, limit)
	if err != nil {
		return err
	}
	var jobs []candidate
	for _, job := range successors {
		cl, err := g.class(job.ClassID)
		if err != nil {
			return err
		}
		if !g.covers(t, cl) || g.turnover.Holds(cl.needs.Resources) == 0 || !g.dispatcher.couldHold(g.s, g.request, t.share, cl) {
			break
		}
		jobs = append(jobs, candidate{job, cl.needs})
	}
	return g.grant(l.workflow, t, jobs, key)
}
