package spec

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// addText counts bytes that are about to be made, and refuses the workflow once they pass MaxText.
func (x *expansion) addText(bytes float64, at *document.Node) {
	if x.textSize += bytes; x.textSize > MaxText && !x.isTooLarge {
		x.fail(at, "names, commands and data expand past the limit of 4 GiB; move long commands into a script, and long data into a file")
		x.isTooLarge = true
	}
}

// measure adds up the text of an entry without expanding it. Text with no placeholder counts too, since each job stores its own.
func (x *expansion) measure(e entry) {
	if e.Size == 0 {
		return
	}
	all, distinct := float64(e.Size), float64(e.Distinct(param.Compile(e.fields[0].text, e.Names)))
	total := distinct * float64(e.fixedSize)
	for _, f := range e.fields {
		if e.short != nil && f.kind == pathField { // they are counted as they are made
			continue
		}
		t := param.Compile(f.text, e.Names)
		each := float64(len(t.Tail))
		for _, s := range t.Slots {
			found := e.Axes[s.Parameter].Survey(s.Format)
			if each += float64(len(s.Before)) + found.Bytes; f.kind == dataField {
				each += found.Escapes
			}
		}
		if t.Varies() {
			total += all * each
		} else if f.kind != referenceField {
			total += distinct * each
		}
	}
	x.addText(total, e.node)
}

// measureTokens adds the paths and data that ${files.input.NAME} and the like will bring in, and counts their links.
func (x *expansion) measureTokens(plans []*param.Instances) {
	longest := 0
	for i := range x.Files {
		longest = max(longest, len(x.Files[i].Path))
	}
	for i := range x.UserData {
		longest = max(longest, len(x.UserData[i].Data))
	}
	// Most workflows would fit even if all their text were tokens.
	if most := x.textSize / float64(len("${files.input.f}")); longest == 0 || most <= MaxEdges && x.textSize+most*float64(longest) <= MaxText {
		return
	}
	links := 0
	for i, in := range plans {
		job := &x.Workflow.Jobs[i]
		for _, text := range append([]string{job.Command.Line, job.InvocationScript}, job.Command.Argv...) {
			t, copies := param.Compile(text, in.Names), 1
			if !t.Varies() {
				copies = in.Distinct(param.Compile(job.Name, in.Names))
			}
			for _, values := range in.All() {
				bytes, count := x.tokenSize(t.Fill(values))
				links += copies * count
				x.addText(float64(copies)*float64(bytes), job.node)
				if x.limitRows(links, job.node); x.isTooLarge {
					return
				}
				if !t.Varies() {
					break
				}
			}
		}
	}
}

// tokenSize gives the bytes that the tokens of a text add to it, and their number.
func (x *expansion) tokenSize(text string) (bytes, count int) {
	for _, token := range tokens(text) {
		kind, rest, _ := strings.Cut(token, ".")
		_, name, _ := strings.Cut(rest, ".")
		switch i, found := x.targets(Link{UserData: kind == "user_data"}).Find(name); {
		case !found:
			continue
		case kind == "files":
			bytes += len(x.Files[i].Path)
		default:
			bytes += len(x.UserData[i].Data)
		}
		bytes, count = bytes-len("${}")-len(token), count+1
	}
	return max(bytes, 0), count
}
