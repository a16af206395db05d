package spec

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// markedValue is a colour or a number.
var markedValue = lazy.Pattern(`(?m)^#([[:xdigit:]]{6}|\d+)$`)

// checkLookalikes warns of one value that was probably meant to be many. Quotes in a list say that it was not.
func (x *expansion) checkLookalikes(p Parameter, list, at *document.Node) {
	texts := []string{strings.TrimSpace(p.Values)}
	if list != nil {
		texts = make([]string, len(list.Items))
		for i, item := range list.Items {
			if item.Unquoted {
				texts[i] = item.Text
			}
		}
	} else if inner, isList := strings.CutPrefix(texts[0], "["); isList {
		texts = param.SplitItems(strings.TrimSuffix(inner, "]"))
	}
	for _, text := range texts {
		switch {
		case param.IsGlob(text):
			x.warn(at, "parameter %s: %s is one value; write %s for each file that it matches, or %s if it is meant", p.Name, text, x.globOf(text), x.listOf(text))
		case strings.HasPrefix(text, "glob:") && strings.Contains(text, "*"):
			x.warn(at, "parameter %s: %s is one value; write %s, with a space after the colon", p.Name, text, x.globOf(strings.TrimSpace(text[len("glob:"):])))
		case len(texts) > 1: // [18-25, 26-35] is a list of labels
			continue
		case param.RangeMeant(text) != "":
			x.warn(at, "parameter %s: %s is one value; write %q for a range, or %s if it is meant", p.Name, text, param.RangeMeant(text), x.listOf(text))
		case param.ArrayList().MatchString(text) && strings.Contains(text, "-"):
			x.warn(at, `parameter %s: %s is one value; write a list like "[1, 3, 5]" or a range like "5:7", or %s if it is meant`, p.Name, text, x.listOf(text))
		case param.BareList().MatchString(text):
			x.warn(at, "parameter %s: %s is one value; write %q for a list, or %s if it is meant", p.Name, text, "["+text+"]", x.listOf(text))
		}
		return
	}
}

// checkComments warns of a line of an @ file that is skipped as a comment, but looks like a value.
func (x *expansion) checkComments(file, text string) {
	if !strings.Contains(text, "#") {
		return
	}
	if found := markedValue().FindStringIndex(text); found != nil {
		at := &document.Node{Line: int32(strings.Count(text[:found[0]], "\n") + 1)}
		x.warnings.Add(file, at, "%s is skipped as a comment; write '%[1]s' if it is a value, or else put a space after the #", text[found[0]:found[1]])
	}
}

// checkItems warns of a list or a range that reads as other values than it seems to hold.
func (x *expansion) checkItems(p Parameter, a *param.Axis, at *document.Node) {
	if at == nil {
		return
	}
	if i := slices.IndexFunc(at.Items, func(n *document.Node) bool { return n.Kind == document.Null && n.Unquoted && n.Text == "" }); i >= 0 && at.Kind == document.List {
		x.warn(at.Items[i], "parameter %s: an empty item gives null; remove it, or put it in quotes if it starts with #", p.Name)
	}
	if lost, ok := errors.AsType[*document.Problem](param.UnknownEscape(p.Values)); ok && at.Kind == document.String && strings.HasPrefix(p.Values, "[") {
		if _, err := document.ParseJSON(p.Values); err == nil {
			x.warn(at, "parameter %s: %s", p.Name, lost.Message)
		}
	}
	// MATLAB, Julia and seq have the step in the middle.
	if ends := strings.Split(p.Values, ":"); a.IsRange && a.Size == 1 && len(ends) == 3 && ends[0] != ends[1] {
		x.warn(at, "parameter %s: %s gives only %s, since the step comes last; write %q, or %s if it is one value",
			p.Name, p.Values, a.At(0).Text, ends[0]+":"+ends[2]+":"+ends[1], x.listOf(p.Values))
	}
}

// listOf spells a list of one text, which keeps it as it is. KDL has one only inside a string.
func (x *expansion) listOf(text string) string {
	if x.isKDL() {
		return strconv.Quote("['" + text + "']")
	}
	return "[" + strconv.Quote(text) + "]"
}

// globOf spells a parameter whose values are the paths that match a pattern.
func (x *expansion) globOf(pattern string) string {
	if x.isKDL() {
		return "glob=" + strconv.Quote(pattern)
	}
	return "{glob: " + strconv.Quote(pattern) + "}"
}
