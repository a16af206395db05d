package mcp

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/daemon/outline"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

type createArgs struct {
	// Models send JSON both as it is and as text.
	Spec       any    `json:"spec_json" jsonschema:"A workflow file in JSON: name, and jobs with name, command, depends_on, parameters and so on."`
	Action     string `json:"action" jsonschema:"validate, save_spec_file, or create_workflow, which stores it and does not start it."`
	Type       string `json:"workflow_type,omitempty" jsonschema:"local or slurm."`
	Account    string `json:"account,omitempty" jsonschema:"The Slurm account."`
	Profile    string `json:"hpc_profile,omitempty" jsonschema:"The site profile."`
	User       string `json:"user,omitempty" jsonschema:"Has no effect: a workflow is its caller's."`
	OutputPath string `json:"output_path,omitempty" jsonschema:"For save_spec_file: a new file that ends in .json, .yaml or .yml."`
}

type created struct {
	WorkflowID int64    `json:"workflow_id,omitempty"`
	Path       string   `json:"path,omitempty"`
	Jobs       int      `json:"jobs"`
	Warnings   []string `json:"warnings,omitempty"`
	Start      string   `json:"start_with,omitempty"`
}

type planArgs struct {
	SpecOrID any `json:"spec_or_id" jsonschema:"A workflow's id, or a workflow file in JSON."`
}

type stage struct {
	Jobs  int    `json:"jobs"`
	Steps []step `json:"steps"`
}

type step struct {
	Name      string   `json:"name"`
	Jobs      int      `json:"jobs"`
	DependsOn []string `json:"depends_on,omitempty"`
}

type plan struct {
	TotalJobs   int     `json:"total_jobs"`
	OmittedJobs int     `json:"omitted_jobs,omitempty"`
	Stages      []stage `json:"stages"`
}

func (s *server) addSpecTools() {
	add(s, tool{name: "create_workflow", writes: true, description: "Check a workflow, save it as a file, or store it in the daemon. Nothing is started: " +
		"the answer has the command with which its user starts it."}, s.create)
	add(s, tool{name: "get_execution_plan", description: "Give the stages in which a workflow runs, with each sweep as one step."}, s.plan)
}

// rereader is arguments that hold a workflow. The protocol's library rounds the numbers of an
// object to floats and sorts its keys, so they take it from the request's own text.
type rereader interface {
	reread(arguments json.RawMessage) error
}

func (in *createArgs) reread(arguments json.RawMessage) error {
	return keepText(arguments, "spec_json", &in.Spec)
}

func (in *planArgs) reread(arguments json.RawMessage) error {
	return keepText(arguments, "spec_or_id", &in.SpecOrID)
}

// keepText replaces an argument that is an object with its text.
func keepText(arguments json.RawMessage, name string, argument *any) error {
	if _, isObject := (*argument).(map[string]any); !isObject {
		return nil
	}
	var texts map[string]json.RawMessage
	err := json.Unmarshal(arguments, &texts)
	*argument = string(texts[name])
	return err
}

// textOf takes a string as it is, and writes anything else as JSON.
func textOf(argument any) (string, error) {
	if text, isText := argument.(string); isText {
		return text, nil
	}
	data, err := json.Marshal(argument)
	return string(data), err
}

// expand reads a workflow that was given as text.
func expand(text string) (spec.Bundle, *spec.Graph, error) {
	bundle, _, err := spec.GatherIn("spec.json", text, readConfined, confinedFolder{})
	if err != nil {
		return bundle, nil, err
	}
	graph, err := bundle.ExpandCompact()
	return bundle, graph, err
}

func (s *server) create(ctx context.Context, in createArgs) (*created, error) {
	text, err := textOf(in.Spec)
	if err != nil {
		return nil, err
	}
	bundle, graph, err := expand(text)
	if err != nil {
		return nil, err
	}
	flags, err := in.launchFlags()
	if err != nil {
		return nil, err
	}
	out := &created{Jobs: len(graph.Nodes), Warnings: graph.Warnings}
	switch in.Action {
	case "validate":
	case "save_spec_file":
		out.Path, err = save(in.OutputPath, bundle)
		out.Start = "belay submit " + quote(out.Path) + flags
	case "create_workflow":
		defaults, err := s.Defaults(ctx)
		if err != nil {
			return nil, err
		}
		submitted, err := s.API.SubmitWorkflow(ctx, wire.Submission{Bundle: bundle, Folder: operator.RealFolder(), Defaults: defaults})
		if err != nil {
			return nil, err
		}
		out.WorkflowID, out.Start = submitted.WorkflowID, fmt.Sprintf("belay submit %d%s", submitted.WorkflowID, flags)
	default:
		err = fmt.Errorf("action is %q; use validate, save_spec_file or create_workflow", in.Action)
	}
	return out, err
}

func (in createArgs) launchFlags() (flags string, err error) {
	if in.Type != "" && in.Type != "local" && in.Type != "slurm" {
		return "", fmt.Errorf("workflow_type is %q; use local or slurm", in.Type)
	}
	for _, flag := range [][2]string{{"executor", in.Type}, {"account", in.Account}, {"profile", in.Profile}} {
		if flag[1] != "" {
			flags += " --" + flag[0] + " " + quote(flag[1])
		}
	}
	return flags, nil
}

func quote(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }

// save never replaces a file.
func save(path string, bundle spec.Bundle) (string, error) {
	write := map[string]func(*spec.Workflow) ([]byte, error){
		".json": (*spec.Workflow).JSON, ".yaml": (*spec.Workflow).YAML, ".yml": (*spec.Workflow).YAML,
	}[filepath.Ext(path)]
	if write == nil {
		return "", errors.New("save_spec_file needs an output_path that ends in .json, .yaml or .yml")
	}
	parsed, err := bundle.Parse()
	if err != nil {
		return "", err
	}
	if path, err = filepath.Abs(path); err != nil {
		return "", err
	}
	for i, job := range parsed.Jobs { // a sub-workflow was found from the working folder, and will be from the file's
		if job.Workflow != "" && !filepath.IsAbs(job.Workflow) {
			child, absErr := filepath.Abs(job.Workflow)
			if parsed.Jobs[i].Workflow, err = filepath.Rel(filepath.Dir(path), child); cmp.Or(absErr, err) != nil {
				return "", cmp.Or(absErr, err)
			}
		}
	}
	data, err := write(parsed)
	if err != nil {
		return "", err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o666)
	if err != nil {
		return "", err
	}
	_, err = file.Write(data)
	return path, errors.Join(err, file.Close())
}

func (s *server) plan(ctx context.Context, in planArgs) (*plan, error) {
	folded, err := s.outline(ctx, in.SpecOrID)
	if err != nil {
		return nil, err
	}
	p := &plan{TotalJobs: folded.OmittedJobs, OmittedJobs: folded.OmittedJobs, Stages: []stage{}}
	for _, node := range folded.Nodes {
		for len(p.Stages) <= node.Stage {
			p.Stages = append(p.Stages, stage{})
		}
		next, at := step{Name: node.Name, Jobs: node.Jobs}, &p.Stages[node.Stage]
		for _, from := range node.DependsOn {
			next.DependsOn = append(next.DependsOn, folded.Nodes[from].Name)
		}
		p.TotalJobs, at.Jobs, at.Steps = p.TotalJobs+node.Jobs, at.Jobs+node.Jobs, append(at.Steps, next)
	}
	return p, nil
}

func (s *server) outline(ctx context.Context, specOrID any) (*wire.Outline, error) {
	text, err := textOf(specOrID)
	if err != nil {
		return nil, err
	}
	if id, err := strconv.ParseInt(text, 10, 64); err == nil {
		return s.API.GetWorkflowOutline(ctx, id)
	}
	_, graph, err := expand(text)
	if err != nil {
		return nil, err
	}
	return new(outline.OfFile(graph)), nil
}
