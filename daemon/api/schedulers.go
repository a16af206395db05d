package api

import (
	"cmp"

	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type listSlurmSchedulersInput struct {
	WorkflowQuery
	Listing
	Name      string          `query:"name"`
	Account   string          `query:"account"`
	Gres      string          `query:"gres"`
	Mem       string          `query:"mem"`
	Nodes     Optional[int64] `query:"nodes"`
	Partition string          `query:"partition"`
	QOS       string          `query:"qos"`
	Tmp       string          `query:"tmp"`
	Walltime  string          `query:"walltime"`
}

func (in listSlurmSchedulersInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{
		store.Filter("name", in.Name), store.Filter("account", in.Account), store.Filter("gres", in.Gres), store.Filter("mem", in.Mem), in.Nodes.is("nodes"),
		store.Filter("partition", in.Partition), store.Filter("qos", in.QOS), store.Filter("tmp", in.Tmp), store.Filter("walltime", in.Walltime),
	}, nil
}

type listLocalSchedulersInput struct {
	WorkflowQuery
	Listing
	Memory string          `query:"memory"`
	CPUs   Optional[int64] `query:"num_cpus"`
}

func (in listLocalSchedulersInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{store.Filter("memory", in.Memory), in.CPUs.is("num_cpus")}, nil
}

type listScheduledNodesInput struct {
	WorkflowQuery
	Listing
	SchedulerID string `query:"scheduler_id"`
	ConfigID    string `query:"scheduler_config_id"`
	Status      string `query:"status"`
}

func (in listScheduledNodesInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{store.Filter("scheduler_id", in.SchedulerID), store.Filter("scheduler_config_id", in.ConfigID), store.Filter("status", in.Status)}, nil
}

type listSlurmStatsInput struct {
	WorkflowQuery
	Listing
	JobID     int64           `query:"job_id"`
	RunID     Optional[int64] `query:"run_id"`
	AttemptID Optional[int64] `query:"attempt_id"`
}

func (in listSlurmStatsInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{store.Filter("job_id", in.JobID), in.RunID.is("run_id"), in.AttemptID.is("attempt_id")}, nil
}

func init() { resources = append(resources, (*Server).schedulerOperations) }

func (s *Server) schedulerOperations() {
	serveUniform[listSlurmSchedulersInput](collection[wire.SlurmScheduler]{
		one: "slurm_scheduler", many: "slurm_schedulers", sorts: sortable("name", "account", "nodes", "walltime", "partition", "qos", "gres", "mem", "tmp"),
		keys:  func(c *wire.SlurmScheduler) (_, _ *int64) { return &c.ID, &c.WorkflowID },
		name:  func(c *wire.SlurmScheduler) string { return c.Name },
		check: records.CheckSlurmScheduler, remove: records.RemoveSlurmSchedulers,
	}.on(s))
	serveUniform[listLocalSchedulersInput](collection[wire.LocalScheduler]{
		one: "local_scheduler", many: "local_schedulers", sorts: sortable("name", "memory", "num_cpus"),
		keys:   func(c *wire.LocalScheduler) (_, _ *int64) { return &c.ID, &c.WorkflowID },
		remove: records.RemoveLocalSchedulers,
		insert: func(e *records.Editor, rows []wire.LocalScheduler) (err error) {
			if rows[0].ID, err = store.ReserveIDs[wire.SlurmScheduler](e.Tx, 1); err != nil {
				return err
			}
			return store.Insert(e.Tx, &rows[0])
		},
	}.on(s))
	serveUniform[listScheduledNodesInput](collection[wire.ScheduledComputeNode]{
		one: "scheduled_compute_node", many: "scheduled_compute_nodes", sorts: sortable("scheduler_id", "scheduler_config_id", "scheduler_type", "status"),
		keys: func(n *wire.ScheduledComputeNode) (_, _ *int64) { return &n.ID, &n.WorkflowID },
		check: func(e *records.Editor, old, n *wire.ScheduledComputeNode) error {
			if old != nil && old.SchedulerConfigID == n.SchedulerConfigID {
				return nil
			}
			return records.OwnScheduler(e, n.SchedulerConfigID)
		},
		insert: func(e *records.Editor, rows []wire.ScheduledComputeNode) error {
			rows[0].ID = 0
			return cmp.Or(store.Insert(e.Tx, &rows[0]), records.Announce(e, "scheduler_node_created", &rows[0]))
		},
	}.on(s))
	stats := collection[wire.SlurmStats]{
		one: "slurm_stats", many: "slurm_stats", sorts: sortable("job_id", "run_id", "attempt_id"),
		keys: func(stats *wire.SlurmStats) (_, _ *int64) { return &stats.ID, &stats.WorkflowID },
		check: func(e *records.Editor, _, stats *wire.SlurmStats) error {
			return records.Own[store.Job](e, "job", stats.JobID)
		},
	}.on(s)
	serveList[listSlurmStatsInput](stats, "list_slurm_stats", "/slurm_stats")
	stats.serveCreate()
}
