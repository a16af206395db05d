package spec

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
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
	if e.size == 0 {
		return
	}
	all, distinct := float64(e.size), float64(e.distinct(compile(e.fields[0].text, e.names)))
	total := distinct * float64(e.fixedSize)
	for _, f := range e.fields {
		if e.short != nil && f.kind == pathField { // they are counted as they are made
			continue
		}
		t := compile(f.text, e.names)
		each := float64(len(t.tail))
		for _, s := range t.slots {
			found := e.axes[s.parameter].survey(s.format)
			if each += float64(len(s.before)) + found.bytes; f.kind == dataField {
				each += found.escapes
			}
		}
		if t.varies() {
			total += all * each
		} else if f.kind != referenceField {
			total += distinct * each
		}
	}
	x.addText(total, e.node)
}

// measureTokens adds the paths and data that ${files.input.NAME} and the like will bring in, and counts their links.
func (x *expansion) measureTokens(plans []*instances) {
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
			t, copies := compile(text, in.names), 1
			if !t.varies() {
				copies = in.distinct(compile(job.Name, in.names))
			}
			for _, values := range in.all() {
				bytes, count := x.tokenSize(t.fill(values))
				links += copies * count
				x.addText(float64(copies)*float64(bytes), job.node)
				if x.limitRows(links, job.node); x.isTooLarge {
					return
				}
				if !t.varies() {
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
		switch i, found := x.targets(Link{UserData: kind == "user_data"}).find(name); {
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
