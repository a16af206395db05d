package api

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type latestInput struct {
	Folder     string `query:"folder" doc:"The absolute path of its folder, with links resolved."`
	Source     string `query:"source" doc:"The source that it was submitted with."`
	Name       string `query:"name" doc:"Its name. Beside source and folder, this only finds a workflow whose client told no source."`
	IsFromFile bool   `query:"is_from_file" doc:"Pass over one-liners."`
	IsArchived bool   `query:"is_archived" doc:"Look among the archived workflows, in place of the others."`
}

func init() { resources = append(resources, (*Server).latestOperations) }

func (s *Server) latestOperations() {
	register(s, operation[latestInput]{
		id: "find_latest_workflow", method: http.MethodGet, path: "/workflows/latest", allow: anyUser[latestInput],
		summary: "Find the caller's newest workflow that is neither archived nor a sub-workflow",
	}, s.findLatestWorkflow)
}

func (s *Server) findLatestWorkflow(ctx context.Context, in *latestInput) (*wire.LatestWorkflow, error) {
	read, caller := s.DB.Read(ctx), auth.From(ctx)
	folders, err := s.spellings(ctx, caller, in.Folder)
	if err != nil {
		return nil, err
	}
	here, named, shelf := store.InFolder(folders), store.Filter("name", in.Name), store.Is("is_archived", in.IsArchived)
	ids, err := read.LatestWorkflows(caller.User, shelf, here, store.Filter("source", in.Source), named.If(in.Source == ""), store.FromAFile().If(in.IsFromFile))
	if err == nil && in.Source != "" && in.Name != "" && in.Folder != "" {
		var sourceless []int64
		sourceless, err = read.LatestWorkflows(caller.User, shelf, here, named, store.Sourceless())
		ids = append(ids, sourceless...)
	}
	if err != nil || len(ids) == 0 {
		return &wire.LatestWorkflow{}, err
	}
	w, err := read.Workflow(slices.Max(ids))
	if err != nil {
		return nil, err
	}
	counts, countsErr := read.Counts(w.ID)
	summary, err := explain.Summary(read, w, counts)
	return &wire.LatestWorkflow{Workflow: &summary, HasOlder: len(ids) > 1}, cmp.Or(countsErr, err)
}

// linkPatience keeps a hung folder of some old workflow from holding up a search in another.
const linkPatience = time.Second

// spellings gives a real folder, and the other names under which older clients have stored it.
func (s *Server) spellings(ctx context.Context, caller auth.Principal, folder string) ([]string, error) {
	if folder == "" {
		return nil, nil
	}
	found := []string{folder}
	if caller.IsGuest() { // a guest's folders are not the daemon's to look at
		return found, nil
	}
	stored, err := s.DB.Read(ctx).UnresolvedFolders(caller.User)
	ctx, cancel := context.WithTimeout(ctx, linkPatience)
	defer cancel()
	for _, spelling := range stored {
		if _, isKnown := s.realFolders.Load(spelling); !isKnown && ctx.Err() == nil {
			resolved, _ := slowfs.Resolve(ctx, workflow.DecodeBytes(spelling)) // one that is gone or hung keeps its one name
			s.realFolders.Store(spelling, workflow.EncodeBytes(resolved))
		}
		if resolved, _ := s.realFolders.Load(spelling); resolved == folder {
			found = append(found, spelling)
		}
	}
	return found, err
}
