package spec

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/spec/internal/shell"
)

// field is a text of an entry that takes parameters.
type field struct {
	text string
	kind fieldKind
	at   *document.Node
}

// fieldKind says what reads a text, and so what else its braces may mean.
type fieldKind uint8

const (
	nameField fieldKind = iota
	shellField
	argumentField
	settingField
	pathField
	dataField
	referenceField
)

// entry is a job, a file or user data, with its parameters read.
type entry struct {
	*Sweep
	*param.Instances
	// fields lists its texts, the name first.
	fields []field
	// fixedSize is the bytes that each instance has beside those of its fields.
	fixedSize int
	// short is the job, if it is one that picks up the parameters that it mentions.
	short *Job
}

func (j *Job) entry() entry {
	at := j.node.At
	e := entry{Sweep: &j.Sweep, fields: []field{{j.Name, nameField, at("name")}, {j.Command.Line, shellField, at("command")}}, fixedSize: len(j.Workflow)}
	for i, argument := range j.Command.Argv {
		e.fields = append(e.fields, field{argument, argumentField, at("command").Item(i)})
	}
	for _, text := range j.textFields() {
		if text == &j.InvocationScript {
			e.fields = append(e.fields, field{*text, shellField, at("invocation_script")})
		} else if *text != "" {
			e.fields = append(e.fields, field{*text, settingField, j.node})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(j.Env)) {
		e.fields, e.fixedSize = append(e.fields, field{j.Env[name], settingField, at("env").At(name)}), e.fixedSize+len(name)
	}
	for _, r := range j.references() {
		for i, text := range r.texts {
			e.fields = append(e.fields, field{text, referenceField, at(r.key).Item(i)})
		}
	}
	if j.isShort() {
		e.short = j
		e.fields = slices.Concat(e.fields, j.Inputs.fields(at("inputs")), j.Outputs.fields(at("outputs")))
	}
	return e
}

func (f *File) entry() entry {
	at := f.node.At
	return entry{Sweep: &f.Sweep, fields: []field{{f.Name, nameField, at("name")}, {f.Path, pathField, at("path")}, {f.Identifier, settingField, at("identifier")}}}
}

func (d *UserData) entry() entry {
	e := entry{Sweep: &d.Sweep, fields: []field{{d.Name, nameField, d.node.At("name")}}, fixedSize: len(d.Data)}
	eachString(dataTree(d.Data), nil, func(n *document.Node) {
		e.fields, e.fixedSize = append(e.fields, field{n.Text, dataField, d.node.At("data")}), e.fixedSize-len(n.Text)
	})
	return e
}

// dataTree parses user data. What is not JSON is a null, and so has no strings to fill.
func dataTree(data json.RawMessage) *document.Node {
	if tree, err := document.ParseJSON(string(data)); err == nil {
		return tree
	}
	return &document.Node{}
}

// spans finds those of a field. An argument is as good as in quotes, and program is the arguments before it.
func (f field) spans(program string) shell.Spans {
	switch f.kind {
	case shellField:
		return shell.QuotedSpans(f.text)
	case argumentField:
		return shell.Argument(f.text, program)
	default:
		return nil
	}
}
