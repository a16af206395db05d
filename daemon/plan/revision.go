package plan

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// revision is what a file, as it is now, makes of a stored workflow. Jobs and records are matched by name.
//
// compare fills it in: pairing.go says which jobs run, rewire.go and relink.go what becomes of their edges and files,
// revisechildren.go and reviseactions.go the same of sub-workflows and actions. revisestages.go then stores it.
type revision struct {
	// The Looker of a dry run cannot write.
	*engine.Looker
	// w is as it is stored, and next has the file's settings.
	w, next *store.Workflow
	// file is nil if the jobs are to stay as they are stored.
	file     *submission
	findings map[int64]wire.Finding

	stored []store.StoredJob
	// placeOf has the place in jobs of each stored one, or nowhere.
	placeOf []int32
	// jobs are those of the file in its order, and then the stored ones that stay although it lacks them.
	jobs []pairing
	// dropped have just left the file, and aside had before.
	dropped []*store.StoredJob
	aside   map[int64]store.DroppedJob

	records
	wiring
	linkage
	offspring
	actions     []actionChange
	successions []store.Succession

	runs, keeps, underWay int
	warnings              []string
	stages                []engine.Stage
}

const nowhere = -1

// readRevision reads the largest of what is stored. That needs no file, which can be expanded meanwhile.
func readRevision(l *engine.Looker, id int64, findings map[int64]wire.Finding) (*revision, error) {
	w, err := l.Workflow(id)
	if err != nil {
		return nil, err
	}
	r := &revision{Looker: l, w: w, next: new(*w), findings: findings}
	var jobsErr, filesErr error
	r.stored, jobsErr = l.StoredJobs(id)
	r.storedFiles, filesErr = l.StoredFiles(id)
	r.storedLinks, err = l.LinksOfWorkflow(store.FileLinks, id)
	return r, cmp.Or(jobsErr, filesErr, err)
}

func newRevision(l *engine.Looker, id int64, graph *spec.Graph, from Origin, findings map[int64]wire.Finding) (*revision, error) {
	r, err := readRevision(l, id, findings)
	if err != nil {
		return nil, err
	}
	return r, r.setFile(graph, from)
}

func (r *revision) setFile(graph *spec.Graph, from Origin) error {
	if graph == nil {
		return nil
	}
	r.file, r.warnings = newSubmission(graph, r.w.User, from), slices.Clone(graph.Warnings)
	r.file.row.ID = r.w.ID
	err := r.file.markAutomation()
	r.setHead(r.next)
	return err
}

func findingsByJob(findings []wire.Finding) map[int64]wire.Finding {
	byJob := make(map[int64]wire.Finding, len(findings))
	for _, finding := range findings {
		byJob[finding.JobID] = finding
	}
	return byJob
}

func (r *revision) compare() error {
	steps := []func() error{
		r.matchRecords, r.matchJobs, r.compareDefinitions, r.compareLinks, r.heedFindings, r.heedOverwrites, r.compareEdges, r.compareChildren,
		r.decide, r.warnOfEdits, r.findSuccessions, r.compareActions,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (r *revision) changesJobs() bool {
	return len(r.dropped) > 0 || slices.ContainsFunc(r.jobs, func(j pairing) bool { return j.old == nil || j.isReset || j.isRevised || j.isRewired || j.isBack })
}

// madeUpIDs are above any that is stored.
const madeUpIDs = 1 << 50

// reserve gives the first of n new ids in the table of T. A dry run makes them up.
func reserve[T any](r *revision, n int) (first int64, err error) {
	if r.Write == nil || n == 0 {
		return madeUpIDs, nil
	}
	err = r.Write(func(tx *store.Tx) (err error) {
		first, err = store.ReserveIDs[T](tx, n)
		return err
	})
	return first, err
}

// records are the named rows that jobs refer to. Each list has those that are new or have changed.
type records struct {
	requirements []wire.ResourceRequirements
	handlers     []wire.FailureHandler
	schedulers   []wire.SlurmScheduler
	files        []wire.File
	data         []wire.UserData

	storedRequirements map[int64]*wire.ResourceRequirements
	allSchedulers      []wire.SlurmScheduler
}

// match gives each wanted row the id of the stored one with its name, or a new id. It returns those that differ from what is stored.
func match[T any](r *revision, stored, wanted []T, key func(*T) (name string, id *int64), isSame func(old, next *T) bool) (changed []T, err error) {
	byName, twins := make(map[string]*T, len(stored)), map[string][]*T{}
	for i := range stored {
		if name, _ := key(&stored[i]); byName[name] == nil {
			byName[name] = &stored[i]
		} else { // schedulers need have no name
			twins[name] = append(twins[name], &stored[i])
		}
	}
	var added []*T
	for i := range wanted {
		name, id := key(&wanted[i])
		old := byName[name]
		if byName[name] = nil; len(twins[name]) > 0 {
			byName[name], twins[name] = twins[name][0], twins[name][1:]
		}
		if old == nil {
			added = append(added, &wanted[i])
			continue
		}
		_, oldID := key(old)
		if *id = *oldID; !isSame(old, &wanted[i]) {
			changed = append(changed, wanted[i])
		}
	}
	first, err := reserve[T](r, len(added))
	for i, row := range added {
		_, id := key(row)
		*id = first + int64(i)
		changed = append(changed, *row)
	}
	return changed, err
}

func isEqual[T comparable](old, next *T) bool { return *old == *next }

// matchRecords does the small tables. Those that have left the file stay, since jobs that are set aside name them.
func (r *revision) matchRecords() error {
	if r.file == nil {
		return nil
	}
	ours := store.OfWorkflow(r.w.ID)
	storedRequirements, requirementsErr := store.Select[wire.ResourceRequirements](r.Reader, ours)
	storedHandlers, handlersErr := store.Select[wire.FailureHandler](r.Reader, ours)
	storedSchedulers, err := store.Select[wire.SlurmScheduler](r.Reader, ours)
	if err = cmp.Or(requirementsErr, handlersErr, err); err != nil {
		return err
	}
	r.storedRequirements = map[int64]*wire.ResourceRequirements{}
	for i := range storedRequirements {
		r.storedRequirements[storedRequirements[i].ID] = &storedRequirements[i]
	}
	requirements, handlers, schedulers := r.file.smallTables()
	r.requirements, requirementsErr = match(r, storedRequirements, requirements, func(row *wire.ResourceRequirements) (string, *int64) { return row.Name, &row.ID }, isEqual)
	r.handlers, handlersErr = match(r, storedHandlers, handlers, func(row *wire.FailureHandler) (string, *int64) { return row.Name, &row.ID }, isEqual)
	r.schedulers, err = match(r, storedSchedulers, schedulers, func(row *wire.SlurmScheduler) (string, *int64) { return row.Name, &row.ID }, isEqual)
	r.allSchedulers = schedulers
	r.file.index(requirements, handlers, schedulers)
	return cmp.Or(requirementsErr, handlersErr, err)
}

// matchJobs pairs the file's jobs with the stored ones.
func (r *revision) matchJobs() error {
	aside, err := r.DroppedJobs(r.w.ID)
	if err != nil {
		return err
	}
	stored := r.stored
	r.placeOf, r.aside = slices.Repeat([]int32{nowhere}, len(stored)), make(map[int64]store.DroppedJob, len(aside))
	for _, job := range aside {
		r.aside[job.JobID] = job
	}
	if r.file != nil {
		if err := r.matchNodes(); err != nil {
			return err
		}
	}
	for i := range stored {
		job := &stored[i]
		if _, isAside := r.aside[job.ID]; r.placeOf[i] != nowhere || isAside {
			continue
		}
		if r.file != nil && optionsOf(job).Origin != wire.OriginSpawn {
			r.dropped = append(r.dropped, job)
			continue
		}
		r.placeOf[i], r.jobs = int32(len(r.jobs)), append(r.jobs, pairing{id: job.ID, node: nowhere, old: job, status: job.Status})
	}
	return nil
}

func (r *revision) matchNodes() error {
	var byName map[string]int
	r.jobs = make([]pairing, len(r.file.Nodes))
	var added []*pairing
	for i, node := range r.file.Nodes {
		at, isStored := i, byName == nil && i < len(r.stored) && r.stored[i].Name == node.Name // most often they are in one order
		if !isStored {
			if byName == nil {
				byName = make(map[string]int, len(r.stored)-min(i, len(r.stored)))
				for at := len(r.stored) - 1; at >= i; at-- {
					byName[r.stored[at].Name] = at
				}
			}
			at, isStored = byName[node.Name]
		}
		j := &r.jobs[i]
		if j.node = int32(i); !isStored {
			j.reason, added = wire.RerunNew, append(added, j)
			continue
		}
		j.old, j.id, j.status, r.placeOf[at] = &r.stored[at], r.stored[at].ID, r.stored[at].Status, int32(i)
		if aside, isAside := r.aside[j.id]; isAside {
			if j.isBack, j.status = true, workflow.Uninitialized; aside.IsCurrent {
				j.status = workflow.Completed
			}
		}
	}
	first, err := reserve[store.Job](r, len(added))
	for i, j := range added {
		j.id = first + int64(i)
	}
	return err
}

// storedAt gives the place in r.stored of the job with the id, or nowhere.
func (r *revision) storedAt(id int64) int {
	if len(r.stored) == 0 {
		return nowhere
	}
	if at := int(id - r.stored[0].ID); at >= 0 && at < len(r.stored) && r.stored[at].ID == id {
		return at
	}
	if at, isFound := slices.BinarySearchFunc(r.stored, id, func(job store.StoredJob, id int64) int { return cmp.Compare(job.ID, id) }); isFound {
		return at
	}
	return nowhere
}

// place gives the place in r.jobs of the stored job with the id, or nowhere.
func (r *revision) place(id int64) int32 {
	if at := r.storedAt(id); at != nowhere {
		return r.placeOf[at]
	}
	return nowhere
}

// idsOf lists, in order, those of the jobs that are picked.
func (r *revision) idsOf(pick func(*pairing) bool) (ids []int64) {
	for i := range r.jobs {
		if pick(&r.jobs[i]) {
			ids = append(ids, r.jobs[i].id)
		}
	}
	slices.Sort(ids)
	return ids
}

func (r *revision) nameOf(j *pairing) string {
	if j.node == nowhere {
		return j.old.Name
	}
	return r.file.Nodes[j.node].Name
}

func (r *revision) commandOf(j *pairing) string {
	if j.node == nowhere {
		return j.old.Command
	}
	return r.file.job(int(j.node), 0, 0, false).Command
}

func optionsOf(job *store.StoredJob) (options store.JobOptions) {
	_ = json.Unmarshal([]byte(job.Options), &options) // any that cannot be read differ from the file's
	return options
}

// over is the variables that a workflow and its job set.
func over(layers ...map[string]string) map[string]string {
	env := map[string]string{}
	for _, layer := range layers {
		maps.Copy(env, layer)
	}
	return env
}
