package dispatch

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/belay-hpc/belay/daemon/recovery"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// nodeWatch keeps the evidence on nodes. It is in memory, so that a success costs no write; what it leads to is stored.
type nodeWatch struct {
	// byWorkflow is used only inside the writer. A workflow leaves it with the ready index.
	byWorkflow map[int64]*recovery.Nodes
	// choosyUntil is the time until which some worker may turn down work that its like would take.
	choosyUntil atomic.Int64
}

// judgeNode counts an attempt that has ended for or against its node.
func (c *change) judgeNode(w *store.Workflow, a *store.Attempt, host string) error {
	if c.dispatcher.nodes.byWorkflow[w.ID] == nil {
		c.dispatcher.nodes.byWorkflow[w.ID] = new(recovery.Nodes)
	}
	bad := c.dispatcher.nodes.byWorkflow[w.ID].Observe(recovery.Outcome{
		JobID: a.JobID, Sweep: a.JobSweep, Host: host, Cause: a.Cause, Ran: time.Duration(a.Seconds * float64(time.Second)),
	}, c.Clock())
	for _, host := range slices.Sorted(maps.Keys(bad)) {
		if err := c.setAside(w, host, bad[host]); err != nil {
			return err
		}
	}
	return nil
}

func (c *change) setAside(w *store.Workflow, host, reason string) error {
	length := c.Config().Recovery.SetAsideSecs.Duration()
	if length <= 0 || slices.Contains(w.HostsSetAside(c.Tx.Now), host) {
		return nil
	}
	if others, err := c.otherWorkers(w, host); err != nil || len(others) == 0 {
		return err
	}
	until := c.Tx.Now + length.Milliseconds()
	w.SetAside = append(slices.Clone(w.SetAside), store.SetAside{Host: host, Until: until, Reason: reason})
	c.dispatcher.nodes.beChoosy(until)
	c.OfferWork()
	if err := store.Update(c.Tx, w, "set_aside"); err != nil {
		return err
	}
	return c.Note(w.ID, 0, "node_set_aside", wire.SeverityWarning, "node %s is set aside for %s: %s", host, workflow.Duration(length).Human(), reason)
}

// otherWorkers returns the workflow's workers that are on neither the host nor one that is set aside.
func (c *change) otherWorkers(w *store.Workflow, host string) ([]store.Worker, error) {
	workers, err := c.Tx.WorkersServing(w)
	shunned := append(w.HostsSetAside(c.Tx.Now), host)
	return slices.DeleteFunc(workers, func(worker store.Worker) bool { return slices.Contains(shunned, worker.Hostname) }), err
}

func (n *nodeWatch) beChoosy(until int64) {
	if until > n.choosyUntil.Load() {
		n.choosyUntil.Store(until)
	}
}

// shuns reports whether the workflow has set the worker's node aside.
func (d *Dispatcher) shuns(w *store.Workflow, s *session) bool {
	for _, node := range w.SetAside {
		if node.Host == s.worker.Hostname && node.Until > d.Clock().UnixMilli() {
			d.nodes.beChoosy(node.Until)
			return true
		}
	}
	return false
}

// avoiding returns the jobs with the needs that have just failed on the worker's node, if another node could take them.
func (c *change) avoiding(w *store.Workflow, s *session, needs workflow.Needs) ([]int64, error) {
	nodes := c.dispatcher.nodes.byWorkflow[w.ID]
	if nodes == nil {
		return nil, nil
	}
	jobs := nodes.Avoiding(s.worker.Hostname, c.Clock())
	if len(jobs) == 0 || !c.dispatcher.sessions.spanHosts() {
		return nil, nil
	}
	others, err := c.otherWorkers(w, s.worker.Hostname)
	if !slices.ContainsFunc(others, func(o store.Worker) bool {
		return o.Capacity().Holds(needs.Resources) > 0 && len(needs.MissingTags(o.Tags)) == 0
	}) {
		return nil, err
	}
	c.dispatcher.nodes.beChoosy(c.Tx.Now + time.Minute.Milliseconds())
	return jobs, err
}

// RestoreNodes takes back the nodes of a workflow whose time is up, and all of them if it has no other and can get none.
func (d *Dispatcher) RestoreNodes(ctx context.Context, workflowID int64) (restored int, err error) {
	err = d.write(ctx, func(c *change) error {
		w, err := c.Workflow(workflowID)
		if err != nil {
			return err
		}
		others, err := c.otherWorkers(w, "")
		if err != nil {
			return err
		}
		pending, started, err := c.Tx.CountAllocations(w.ID)
		if err != nil {
			return err
		}
		var kept []store.SetAside
		for _, node := range w.SetAside {
			why := "its time is up"
			if node.Until > c.Tx.Now {
				if why = "the workflow has no other"; len(others)+pending+started > 0 {
					kept = append(kept, node)
					continue
				}
			}
			restored++
			if err := c.Note(w.ID, 0, "node_restored", wire.SeverityInfo, "node %s is in use again: %s", node.Host, why); err != nil {
				return err
			}
		}
		if restored == 0 {
			return nil
		}
		w.SetAside = kept
		c.OfferWork()
		return store.Update(c.Tx, w, "set_aside")
	})
	return restored, err
}

// host is that of an active worker, or "".
func (all *sessions) host(workerID int64) string {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s := all.byID[workerID]; s != nil {
		return s.worker.Hostname
	}
	return ""
}

// spanHosts reports whether there are workers on more than one host.
func (all *sessions) spanHosts() bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	var seen string
	for _, s := range all.byID {
		if seen != "" && seen != s.worker.Hostname {
			return true
		}
		seen = s.worker.Hostname
	}
	return false
}
