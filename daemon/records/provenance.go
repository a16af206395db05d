package records

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"slices"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/paths"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type crateReference struct {
	ID string `json:"@id"`
}

// crateEntity holds the schema.org properties of a file or an attempt.
type crateEntity struct {
	ID           string           `json:"@id"`
	Type         string           `json:"@type"`
	Name         string           `json:"name"`
	Identifier   string           `json:"identifier,omitempty"`
	Description  string           `json:"description,omitempty"`
	StartTime    string           `json:"startTime,omitempty"`
	EndTime      string           `json:"endTime,omitempty"`
	ActionStatus *crateReference  `json:"actionStatus,omitempty"`
	Error        string           `json:"error,omitempty"`
	Instrument   *crateReference  `json:"instrument,omitempty"`
	Object       []crateReference `json:"object,omitempty"`
	Result       []crateReference `json:"result,omitempty"`
	HasPart      []crateReference `json:"hasPart,omitempty"`
}

// maxListedInputs is the size of the largest set of inputs that each attempt lists. A larger one is a Collection.
const maxListedInputs = 100

// collectionID has the workflow's time in it, since an import brings collections whose sets were numbered elsewhere.
func collectionID(w *store.Workflow, setID int64) string {
	return fmt.Sprintf("#inputs-%d-%d", w.CreatedAt, -setID)
}

// undescribedSets gives the sets that each job reads, and those of all that are not yet a Collection.
func undescribedSets(read store.Reader, w *store.Workflow, jobIDs []int64) (setsOfJob map[int64][]int64, sets []int64, err error) {
	readers, readersErr := read.SetsOfJobs(jobIDs)
	setsOfJob, byName := map[int64][]int64{}, map[string]int64{}
	for _, reader := range readers {
		setsOfJob[reader.JobID], byName[collectionID(w, reader.SetID)] = append(setsOfJob[reader.JobID], reader.SetID), reader.SetID
	}
	if len(readers) == 0 {
		return nil, nil, readersErr
	}
	known, err := read.KnownEntities(w.ID, slices.Collect(maps.Keys(byName)))
	for _, name := range known {
		delete(byName, name)
	}
	return setsOfJob, slices.Sorted(maps.Values(byName)), cmp.Or(readersErr, err)
}

// RecordProvenance adds an RO-Crate entity for each ended attempt that has none, and for its inputs and outputs.
func (e *Editor) RecordProvenance() error { return RecordProvenance(e.c, e.Workflow) }

// RecordProvenance is the Editor's, as a part of any change.
func RecordProvenance(c *engine.Change, w *store.Workflow) error { return c.Then(w, new(recording)) }

type recording struct{ engine.Cursor }

func (s *recording) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	span, isLast, err := engine.NextSpan[store.Attempt](c, w, &s.Cursor)
	if err != nil {
		return false, err
	}
	entities, err := entitiesOf(c.Tx.Reader, w, span)
	if err != nil || len(entities) == 0 {
		return isLast, err
	}
	c.Spend(4 * len(entities))
	ids := make([]string, len(entities))
	for i, entity := range entities {
		ids[i] = entity.EntityID
	}
	known, err := c.Tx.KnownEntities(w.ID, ids)
	if err != nil {
		return false, err
	}
	slices.Sort(known)
	return isLast, store.InsertAll(c.Tx, slices.DeleteFunc(entities, func(entity wire.ROCrateEntity) bool {
		_, isKnown := slices.BinarySearch(known, entity.EntityID)
		return isKnown
	}))
}

// entitiesOf describes the ended attempts of a span, with their jobs and files.
func entitiesOf(read store.Reader, w *store.Workflow, span store.Span) ([]wire.ROCrateEntity, error) {
	attempts, err := store.Select[store.Attempt](read, span.Rows(), store.Above("ended_at", 0))
	if err != nil || len(attempts) == 0 {
		return nil, err
	}
	var jobIDs, fileIDs []int64
	for _, a := range attempts {
		jobIDs = append(jobIDs, a.JobID)
	}
	jobs, jobsErr := store.Select[store.Job](read, store.Among("id", jobIDs))
	jobIDs = plan.Distinct(jobIDs)
	setsOfJob, sets, setsErr := undescribedSets(read, w, jobIDs)
	links, linksErr := read.LinksOf(store.FileLinks, slices.Concat(jobIDs, sets))
	for _, link := range links {
		fileIDs = append(fileIDs, link.TargetID)
	}
	files, err := store.Select[wire.File](read, store.Among("id", append(fileIDs, 0))) // an empty list would pick all
	if err = cmp.Or(jobsErr, setsErr, linksErr, err); err != nil {
		return nil, err
	}
	known, jobsByID, filesByID, linksOfJob := map[string]bool{}, map[int64]*store.Job{}, map[int64]wire.File{}, map[int64][]store.Link{}
	for i := range jobs {
		jobsByID[jobs[i].ID] = &jobs[i]
	}
	for _, file := range files {
		filesByID[file.ID] = file
	}
	for _, link := range links {
		linksOfJob[link.JobID] = append(linksOfJob[link.JobID], link)
	}
	var added []wire.ROCrateEntity
	add := func(entity crateEntity, fileID int64) crateReference {
		if !known[entity.ID] {
			known[entity.ID] = true
			added = append(added, wire.ROCrateEntity{WorkflowID: w.ID, FileID: fileID, EntityID: entity.ID, EntityType: entity.Type, Metadata: store.Document(entity)})
		}
		return crateReference{entity.ID}
	}
	for _, a := range attempts {
		job := jobsByID[a.JobID]
		if job == nil {
			continue
		}
		action := attemptEntity(a, job)
		action.Instrument = new(add(crateEntity{ID: "#job-" + url.PathEscape(job.Name), Type: "SoftwareApplication", Name: job.Name}, 0))
		env := func() []string {
			return declared.With(paths.Environment(w, job), workflow.AttemptRef{JobID: a.JobID, RunID: a.RunID, AttemptID: a.AttemptID}.Variables(job.Name))
		}
		for _, link := range linksOfJob[job.ID] {
			if file := filesByID[link.TargetID]; !link.IsOutput {
				action.Object = append(action.Object, add(fileEntity(w, file, env), file.ID))
			} else if a.Status == workflow.Completed {
				action.Result = append(action.Result, add(fileEntity(w, file, env), file.ID))
			}
		}
		for _, set := range setsOfJob[job.ID] {
			name := collectionID(w, set)
			if _, isNew := slices.BinarySearch(sets, set); !isNew || known[name] {
				action.Object = append(action.Object, crateReference{name})
				continue
			}
			var parts []crateReference
			for _, link := range linksOfJob[set] {
				parts = append(parts, add(fileEntity(w, filesByID[link.TargetID], env), link.TargetID))
			}
			if len(parts) > maxListedInputs {
				parts = []crateReference{add(crateEntity{ID: name, Type: "Collection", Name: "Inputs that several jobs share", HasPart: parts}, 0)}
			}
			action.Object = append(action.Object, parts...)
		}
		add(action, 0)
	}
	return added, nil
}

func attemptEntity(a store.Attempt, job *store.Job) crateEntity {
	entity := crateEntity{
		ID: fmt.Sprintf("#job-%s-run-%d-attempt-%d", url.PathEscape(job.Name), a.RunID, a.AttemptID), Type: "CreateAction",
		Name: job.Name, Description: job.Command, StartTime: wire.Timestamp(a.StartedAt), EndTime: wire.Timestamp(a.EndedAt),
		ActionStatus: &crateReference{"http://schema.org/CompletedActionStatus"},
	}
	if a.Status != workflow.Completed {
		entity.ActionStatus.ID, entity.Error = "http://schema.org/FailedActionStatus", wire.DescribeEnd(a.Cause, a.ReturnCode, a.Detail)
	}
	return entity
}

// fileEntity names a file by a URI: a relative one inside the workflow's folder, which is the crate.
func fileEntity(w *store.Workflow, file wire.File, env func() []string) crateEntity {
	dir := workflow.DecodeBytes(w.Launch.Dir)
	find := declared.Path
	if w.IsGuest {
		find = declared.Unseen
	}
	path := filepath.Clean(find(file.Path, cmp.Or(dir, "/"), env))
	uri := url.URL{Scheme: "file", Path: path}
	if inside, err := filepath.Rel(cmp.Or(dir, "/"), path); err == nil && filepath.IsLocal(inside) && (dir != "" || !filepath.IsAbs(file.Path)) {
		uri = url.URL{Path: inside}
	}
	return crateEntity{ID: uri.String(), Type: "File", Name: file.Name, Identifier: file.Identifier}
}
