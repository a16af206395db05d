package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// FileFilters is the part of a list's input that picks files.
type FileFilters struct {
	Listing
	ProducerID int64          `query:"produced_by_job_id"`
	Name       string         `query:"name"`
	Path       string         `query:"path"`
	IsOutput   Optional[bool] `query:"is_output" doc:"Whether some job writes it."`
}

func (f FileFilters) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{
		store.FileLinks.OfJob(f.ProducerID, true), store.Filter("name", f.Name), store.Filter("path", f.Path), either(f.IsOutput, store.FileLinks.Produced()),
	}, nil
}

type listFilesInput struct {
	WorkflowQuery
	FileFilters
}

type nestedFilesInput struct {
	WorkflowPath
	FileFilters
}

// DataEnds names the jobs that read and write user data.
type DataEnds struct {
	ConsumerID int64 `query:"consumer_job_id"`
	ProducerID int64 `query:"producer_job_id"`
}

type listUserDataInput struct {
	WorkflowQuery
	Listing
	DataEnds
	Name        string         `query:"name" doc:"A part of the name."`
	IsEphemeral Optional[bool] `query:"is_ephemeral"`
}

func (in listUserDataInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{
		store.DataLinks.OfJob(in.ConsumerID, false), store.DataLinks.OfJob(in.ProducerID, true),
		store.Contains("name", in.Name), in.IsEphemeral.is("is_ephemeral"),
	}, nil
}

type createUserDataInput struct {
	DataEnds
	Body wire.UserData
}

func (in createUserDataInput) workflowID(context.Context, *Server) (int64, error) {
	return in.Body.WorkflowID, nil
}

type listEntitiesInput struct {
	WorkflowPath
	Listing
	FileID   int64  `query:"file_id"`
	EntityID string `query:"entity_id"`
}

func (in listEntitiesInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{store.Filter("file_id", in.FileID), store.Filter("entity_id", in.EntityID)}, nil
}

func init() {
	resources = append(resources, (*Server).fileOperations, (*Server).userDataOperations, (*Server).entityOperations)
}

func (s *Server) fileOperations() {
	files := collection[wire.File]{
		isSent: true,
		one:    "file", many: "files", sorts: sortable("name", "path", "st_mtime"),
		keys: func(f *wire.File) (_, _ *int64) { return &f.ID, &f.WorkflowID },
		insert: func(e *records.Editor, rows []wire.File) error {
			return records.Add(e, rows, func(f *wire.File, id int64) { f.ID = id })
		},
	}.on(s)
	serveUniform[listFilesInput](files)
	serveList[nestedFilesInput](files, "list_workflow_files", "/workflows/{id}/files")
	serveBulk(files, "create_files", func(body *wire.Files) []wire.File { return body.Files })
}

func (s *Server) userDataOperations() {
	data := collection[wire.UserData]{
		one: "user_data", many: "user_data", sorts: sortable("name", "is_ephemeral"),
		keys: func(d *wire.UserData) (_, _ *int64) { return &d.ID, &d.WorkflowID },
		check: func(_ *records.Editor, _, d *wire.UserData) error {
			if string(d.Data) == "null" {
				d.Data = nil
			}
			return nil
		},
		insert: func(e *records.Editor, rows []wire.UserData) error {
			return records.Add(e, rows, func(d *wire.UserData, id int64) { d.ID = id })
		},
	}.on(s)
	serveList[listUserDataInput](data, "list_user_data", "/user_data")
	data.serveGet()
	data.serveUpdate()
	data.serveDelete("delete_user_data")
	data.serveDeleteAll("delete_all_user_data")
	serveBulk(data, "create_user_data_list", func(body *wire.UserDataList) []wire.UserData { return body.UserData })
	register(s, operation[createUserDataInput]{
		id: "create_user_data", method: http.MethodPost, path: "/user_data", allow: member[createUserDataInput],
		summary: "Add user data, as an input or output of the jobs that are named",
	}, func(ctx context.Context, in *createUserDataInput) (*wire.UserData, error) {
		rows := []wire.UserData{in.Body}
		return &rows[0], data.create(ctx, rows, func(e *records.Editor) error { return in.link(e, rows[0].ID) })
	})
}

func (ends DataEnds) link(e *records.Editor, dataID int64) error {
	var links []store.DataLink
	for i, jobID := range []int64{ends.ConsumerID, ends.ProducerID} {
		if jobID == 0 {
			continue
		}
		if err := records.Own[store.Job](e, "job", jobID); err != nil {
			return err
		}
		links = append(links, store.DataLink{Link: store.Link{JobID: jobID, IsOutput: i == 1, TargetID: dataID}})
	}
	return store.InsertAll(e.Tx, links)
}

func (s *Server) entityOperations() {
	const ofWorkflow = "/workflows/{id}/ro_crate_entities"
	entities := collection[wire.ROCrateEntity]{
		one: "ro_crate_entity", many: "ro_crate_entities", sorts: sortable("file_id", "entity_id", "entity_type"),
		keys: func(entity *wire.ROCrateEntity) (_, _ *int64) { return &entity.ID, &entity.WorkflowID },
		check: func(e *records.Editor, old, next *wire.ROCrateEntity) error {
			if err := checkObject("metadata", next.Metadata); err != nil || (old != nil && old.FileID == next.FileID) {
				return err
			}
			return records.Own[wire.File](e, "file", next.FileID)
		},
	}.on(s)
	serveList[listEntitiesInput](entities, "list_ro_crate_entities", ofWorkflow)
	entities.serveCreate()
	entities.serveGet()
	entities.serveUpdate()
	register(s, entities.rowOperation("delete_ro_crate_entity", http.MethodDelete, "Delete"),
		func(ctx context.Context, in *RowPath) (*wire.DeletedROCrateEntity, error) {
			entity, err := entities.delete(ctx, in)
			if err != nil {
				return nil, err
			}
			return &wire.DeletedROCrateEntity{ROCrateEntity: *entity, Message: "the entity was deleted"}, nil
		})
	register(s, operation[WorkflowPath]{
		id: "delete_ro_crate_entities", method: http.MethodDelete, path: ofWorkflow, allow: member[WorkflowPath],
		summary: "Delete all of a workflow's RO-Crate entities",
	}, func(ctx context.Context, in *WorkflowPath) (*wire.Deleted, error) {
		return entities.deleteAll(ctx, in.ID)
	})
}
