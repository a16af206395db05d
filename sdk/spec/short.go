package spec

import (
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// A short job is one with a key such as cpus or inputs. It picks up the workflow's parameters and columns that it mentions.
// needs.go turns its amounts into requirements and handlers, and links.go its paths into files.

func (j *Job) isShort() bool {
	return j.hasPaths() || j.CPUs+j.Memory+j.GPUs+j.Runtime+j.Retries != ""
}

func (j *Job) hasPaths() bool { return j.Inputs != nil || j.Outputs != nil }

func (w *Workflow) hasShortJobs() bool {
	for i := range w.Jobs {
		if w.Jobs[i].isShort() {
			return true
		}
	}
	return false
}

// sharedNames lists the workflow's parameters and the columns of its table.
func (x *expansion) sharedNames() (names []string) {
	for _, p := range x.Workflow.Parameters {
		names = append(names, p.Name)
	}
	if table := x.tables[x.Workflow.ParametersFile]; table != nil {
		names = append(names, table.Names...)
	}
	return names
}

// pickUp adds to a short job's own table and parameters those of the workflow's that it mentions.
func (x *expansion) pickUp(e entry, mentioned []string, table *param.Instances, own []*param.Instances) (*param.Instances, []*param.Instances, bool) {
	w := x.Workflow
	isWanted := func(name string) bool {
		return !hasName(append([]*param.Instances{table}, own...), name) && slices.ContainsFunc(mentioned, func(m string) bool {
			whole, _ := param.SplitPart(m)
			return m == name || whole == name
		})
	}
	var constants, others []placed
	for _, p := range x.sharedParameters(isWanted) {
		if a := x.axis(p.Parameter, p.at); own != nil || a != nil && a.IsConstant { // zip is for its own, if it has any
			constants = append(constants, p)
		} else {
			others = append(others, p)
		}
	}
	swept, sweptOK := x.combinations(e.Sweep, others)
	crossed, crossedOK := x.combinations(&Sweep{}, constants)
	if w.ParametersFile != "" && table == nil {
		shared := x.table(w.ParametersFile, w.node.At("parameters_file"))
		if shared == nil {
			return nil, nil, false
		}
		if slices.ContainsFunc(shared.Names, isWanted) {
			table = &param.Instances{Zip: true, Size: shared.Size, Table: shared.Table}
			for i, name := range shared.Names {
				if !hasName(own, name) {
					table.Names, table.Axes = append(table.Names, name), append(table.Axes, shared.Axes[i])
				}
			}
		}
	}
	return table, slices.Concat(own, swept, crossed), sweptOK && crossedOK
}

// setAsideGathered gives the factors that make a short job's instances. One that only its paths use makes none:
// each instance has those paths for all its values. That is how a merge names the outputs of a sweep.
func (x *expansion) setAsideGathered(e entry, factors []*param.Instances) (kept []*param.Instances) {
	x.completeName(e, factors)
	inPaths := mentions(those(e.fields, pathField))
	elsewhere := mentions(slices.DeleteFunc(slices.Clone(e.fields), func(f field) bool { return f.kind == pathField }))
	for _, f := range factors {
		if f.Size > 0 && usesAny(f, inPaths) && !usesAny(f, elsewhere) {
			x.gathered[e.short] = append(x.gathered[e.short], f)
		} else {
			kept = append(kept, f)
		}
	}
	return kept
}

// completeName adds to a job's name the placeholders of its outputs that it lacks, if its command differs by them.
func (x *expansion) completeName(e entry, factors []*param.Instances) {
	job := e.short
	inName, running := mentions(e.fields[:1]), those(e.fields, shellField, argumentField, settingField)
	inCommand := mentions(running)
	for _, name := range inCommand {
		if use, is := parsePathUse(name); is && !hasName(factors, use.key) {
			inCommand = append(inCommand, mentions(job.paths(use.key).fields(nil))...)
		}
	}
	for _, f := range factors {
		if job.Name == "" || usesAny(f, inName) || !usesAny(f, inCommand) || !slices.ContainsFunc(f.Axes, func(a *param.Axis) bool { return !a.IsConstant }) {
			continue
		}
		for _, output := range job.Outputs {
			before := job.Name
			for p := range param.Placeholders(output.Path) {
				if written := output.Path[p.Start:p.End]; slices.Contains(f.Names, p.Name) && !strings.Contains(job.Name, written) {
					job.Name += "_" + written
				}
			}
			if job.Name != before {
				break
			}
		}
	}
	e.fields[0].text = job.Name
}

func usesAny(f *param.Instances, mentioned []string) bool {
	return slices.ContainsFunc(f.Names, func(name string) bool { return slices.Contains(mentioned, name) })
}

func those(fields []field, kinds ...fieldKind) []field {
	return slices.DeleteFunc(slices.Clone(fields), func(f field) bool { return !slices.Contains(kinds, f.kind) })
}
