package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Target is the workflow that a command line means.
type Target struct {
	ID int64
	// Name is empty if the workflow was given by its id.
	Name string
	// IsInferred is set if the command line named none, or gave a name or a file that several have.
	IsInferred bool
}

func (t Target) String() string {
	if t.Name == "" {
		return fmt.Sprintf("workflow %d", t.ID)
	}
	return fmt.Sprintf("workflow %d (%s)", t.ID, t.Name)
}

// OwnWorkflow is the id of the workflow whose job runs this command, or empty.
func OwnWorkflow() string { return os.Getenv("TORC_WORKFLOW_ID") }

// FindWorkflow reads args, which is empty or holds a workflow's id, name or file. Empty means this folder's latest,
// and inside a job that job's own. It says on stderr which workflow it has taken, unless that was given by its id.
func (a *App) FindWorkflow(ctx context.Context, args []string) (Target, error) {
	return a.search(ctx).find(args)
}

// FindArchived is FindWorkflow among the archived ones.
func (a *App) FindArchived(ctx context.Context, args []string) (Target, error) {
	s := a.search(ctx)
	s.archived = true
	return s.find(args)
}

// SplitWorkflow reads arguments of the form [WORKFLOW] [JOB...], and gives the jobs. A first word that is not
// a number is, in this order: a workflow of this folder, a job of its latest, or a workflow of another folder.
func (a *App) SplitWorkflow(ctx context.Context, args []string) (Target, []string, error) {
	s := a.search(ctx)
	if len(args) == 0 || args[0] == "" || IsNumber(args[0]) {
		first := min(len(args), 1)
		target, err := s.find(args[:first])
		return target, args[first:], err
	}
	if named, err := s.named(args[0], s.folder); err != nil || named.ID != 0 {
		if err == nil && len(args) == 1 && s.hasJob(named.ID, args[0]) {
			a.Warn("Taking %s for the workflow. To name its job, put the id first: %d %[1]s.", term.Line(args[0]), named.ID)
		}
		return s.announce(named), args[1:], err
	}
	latest, err := s.latest()
	if err != nil {
		return latest, nil, err
	}
	elsewhere, err := s.named(args[0], "")
	if err != nil {
		return elsewhere, nil, err
	}
	if elsewhere.ID != 0 && (latest.ID == 0 || !s.hasJob(latest.ID, args[0])) {
		return s.announce(elsewhere), args[1:], nil
	}
	if latest.ID == 0 {
		return latest, nil, s.unknown(args[0])
	}
	return s.announce(latest), args, nil
}

// IsNumber reports whether an argument is to be read as an id.
func IsNumber(word string) bool {
	_, err := strconv.ParseInt(word, 10, 64)
	return err == nil || errors.Is(err, strconv.ErrRange)
}

// MeansFile reports whether the argument of a command that reads a file or a stored workflow is a file.
// One that is not there is, if it is named as workflow files are.
func MeansFile(word string) bool {
	if info, err := os.Stat(word); err == nil && !info.IsDir() {
		return !IsNumber(word)
	}
	return word == "-" || slices.Contains([]string{".yaml", ".yml", ".json", ".json5", ".kdl"}, strings.ToLower(filepath.Ext(word)))
}

// search looks for the workflow of one command line.
type search struct {
	*App
	ctx      context.Context
	folder   string
	archived bool
	// remarks say why each workflow that was found would be the one.
	remarks map[int64]string
}

func (a *App) search(ctx context.Context) *search {
	return &search{App: a, ctx: ctx, folder: operator.RealFolder(), remarks: map[int64]string{}}
}

func (s *search) find(args []string) (target Target, err error) {
	switch {
	case len(args) == 0:
		if target, err = s.latest(); err == nil && target.ID == 0 {
			err = BadInput("WORKFLOW is missing, and you have no %s in this folder; give its id, name or file, which %s shows", s.noun(), s.list())
		}
	case args[0] == "" || IsNumber(args[0]): // a script's unset variable must not mean the latest
		target.ID, err = ParseID(args[0], "workflow")
	default:
		if target, err = s.named(args[0], s.folder); err == nil && target.ID == 0 {
			target, err = s.named(args[0], "")
		}
		if err == nil && target.ID == 0 {
			err = s.unknown(args[0])
		}
	}
	return s.announce(target), err
}

func (s *search) announce(target Target) Target {
	if remark, isFound := s.remarks[target.ID]; isFound {
		s.Warn("Using %s.", term.Line(target.String()+remark))
	}
	return target
}

func (s *search) noun() string {
	if s.archived {
		return "archived workflow"
	}
	return "workflow"
}

func (s *search) list() string {
	if s.archived {
		return "`belay ls --archived`"
	}
	return "`belay ls`"
}

func (s *search) unknown(word string) error {
	if operator.SourceOf(word) != "" {
		return BadInput("no %s of yours has come from %s; %s shows those that there are", s.noun(), word, s.list())
	}
	return BadInput("%q is not the id, name or file of any %s of yours; %s shows them", word, s.noun(), s.list())
}

// latest has the id 0 if there is none, as have the results of named and ask.
func (s *search) latest() (target Target, err error) {
	if own := OwnWorkflow(); own != "" {
		target.ID, err = ParseID(own, "workflow")
	} else if s.folder != "" {
		if target, err = s.ask(client.FindLatestWorkflowParams{Folder: &s.folder}); target.ID != 0 {
			s.remarks[target.ID] = ", the latest in this folder"
		}
	}
	target.IsInferred = true
	return target, err
}

// named looks in a folder, or in all if that is empty, for the latest workflow from the file, or else of the name.
func (s *search) named(word, folder string) (target Target, err error) {
	if source := operator.SourceOf(word); source != "" {
		params := client.FindLatestWorkflowParams{Folder: Optional(folder), Source: &source}
		if target, err = s.ask(params); err == nil && target.ID == 0 && folder != "" {
			if params.Name = Optional(nameInFile(word)); params.Name != nil {
				target, err = s.ask(params)
			}
		}
	}
	if err == nil && target.ID == 0 {
		target, err = s.ask(client.FindLatestWorkflowParams{Folder: Optional(folder), Name: new(workflow.EncodeBytes(word))})
	}
	if client.StatusCode(err) == http.StatusForbidden && OwnWorkflow() != "" {
		return s.own(word)
	}
	return target, err
}

// own is named for a job, which reaches its own workflow only.
func (s *search) own(word string) (Target, error) {
	own, err := s.latest()
	if err != nil {
		return own, err
	}
	w, err := s.API.GetWorkflow(s.ctx, own.ID)
	if err != nil || (w.Name != workflow.EncodeBytes(word) && w.Name != nameInFile(word)) {
		return Target{}, err
	}
	return Target{ID: w.ID, Name: w.Name}, nil
}

func (s *search) ask(params client.FindLatestWorkflowParams) (Target, error) {
	params.IsArchived = Optional(s.archived)
	found, err := s.API.FindLatestWorkflow(s.ctx, params)
	if err != nil || found.Workflow == nil {
		return Target{}, OrTooOld(err, "to look for a workflow; give its id, which `belay workflows list` shows")
	}
	s.remarks[found.Workflow.ID] = remarkOn(found, params.Folder == nil)
	return Target{ID: found.Workflow.ID, Name: found.Workflow.Name, IsInferred: found.HasOlder}, nil
}

func remarkOn(found *wire.LatestWorkflow, isElsewhere bool) (remark string) {
	if isElsewhere && found.Workflow.Folder != "" {
		remark = " in " + found.Workflow.Folder
	}
	if found.HasOlder {
		remark += ", the latest of several"
	}
	return remark
}

// isOnlyWorkflow is true of a word in the place of a job that names a workflow, and no job of the latest.
func (s *search) isOnlyWorkflow(word string) bool {
	if latest, err := s.latest(); err != nil || (latest.ID != 0 && s.hasJob(latest.ID, word)) {
		return false
	}
	named, _ := s.named(word, "") // the search for the job reports what is wrong
	if named.ID == 0 {
		named, _ = s.named(word, s.folder)
	}
	return named.ID != 0
}

func (s *search) hasJob(workflowID int64, name string) bool {
	_, err := operator.FindJob(s.ctx, s.API, workflowID, name)
	return err == nil
}

// nameInFile is empty for anything but a workflow file that can be parsed.
func nameInFile(path string) string {
	if operator.SourceOf(path) == "" {
		return ""
	}
	text, _ := document.ReadFile(path) // no text has no name
	w, err := spec.Bundle{Main: path, Files: map[string]string{path: text}}.Parse()
	if err != nil {
		return ""
	}
	return w.Name
}
