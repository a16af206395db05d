package oneliner

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

const markerStart = "BelayMarker"

// marker is a name that stands in for a placeholder while the command is parsed.
var marker = regexp.MustCompile(markerStart + `(\d+)_`)

// locate gives the places of each of the placeholders, which are at command[at[0]:at[1]].
// One that is in a comment, or has been escaped with a backslash, has none.
func locate(command string, found [][]int) (map[int][]place, error) {
	var marked strings.Builder
	done := 0
	for i, at := range found {
		fmt.Fprintf(&marked, "%s%s%d_", command[done:at[0]], markerStart, i)
		done = at[1]
	}
	places, err := placesIn(strings.ToValidUTF8(marked.String()+command[done:], "_"))
	if mistake, ok := errors.AsType[syntax.ParseError](err); ok {
		err = errors.New(marker.ReplaceAllString(mistake.Text, "{}")) // its position counts the markers
	}
	return places, err
}

func placesIn(script string) (map[int][]place, error) {
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		return nil, err
	}
	places, inner := map[int][]place{}, map[int][]place{}
	var path []syntax.Node
	syntax.Walk(file, func(node syntax.Node) bool {
		switch n := node.(type) {
		case nil:
			path = path[:len(path)-1]
			return true
		case *syntax.Lit:
			mark(places, n.Value, placeOf(append(path, n)))
		case *syntax.SglQuoted:
			mark(places, n.Value, placeOf(append(path, n)))
		case *syntax.CallExpr:
			// A placeholder that is the whole script is meant to be run.
			if script := innerScript(n); script != marker.FindString(script) {
				found, _ := placesIn(script) // if it cannot be read, that shell will say so
				maps.Copy(inner, found)
			}
		}
		path = append(path, node)
		return true
	})
	for i := range places {
		places[i] = append(places[i], inner[i]...)
	}
	return places, nil
}

// mark notes the place of each marker in a text.
func mark(places map[int][]place, text string, p place) {
	for _, at := range marker.FindAllStringSubmatchIndex(text, -1) {
		p.followsBackslash = endsInEscape(text[:at[0]]) && p.quoting != singleQuotes
		if i, err := strconv.Atoi(text[at[2]:at[3]]); err == nil && (!p.followsBackslash || p.quoting != unquoted) {
			places[i] = []place{p}
		}
	}
}

// placeOf follows a path down the syntax tree to a text.
func placeOf(path []syntax.Node) (p place) {
	enter := func(q quoting) {
		if p.quoting != expression {
			p.quoting = q
		}
	}
	for i, node := range path {
		below := path[min(i+1, len(path)-1)]
		switch n := node.(type) {
		case *syntax.DblQuoted:
			enter(doubleQuotes)
		case *syntax.SglQuoted:
			if enter(singleQuotes); n.Dollar {
				enter(dollarQuotes)
			}
		case *syntax.CmdSubst:
			p.quoting, p.needsVariable = unquoted, p.needsVariable || n.Backquotes
		case *syntax.ArithmExp, *syntax.ArithmCmd, *syntax.LetClause, *syntax.CStyleLoop, *syntax.ExtGlob:
			enter(expression)
		case *syntax.Assign:
			if below == n.Index {
				enter(expression)
			}
		case *syntax.ParamExp:
			switch {
			case n.Short && !strings.HasPrefix(n.Param.Value, markerStart):
				p.followsName = true
			case isOperand(n, below):
				enter(unquoted)
				p.needsVariable = true
			default:
				enter(expression)
			}
		case *syntax.Redirect:
			if below == n.Hdoc {
				p.quoting, p.needsVariable, p.delimiter = doubleQuotes, true, literal(n.Word)
				if n.Word.Lit() != p.delimiter {
					p.quoting = literalDocument
				}
			}
		}
	}
	return p
}

// isOperand reports whether a node is a word of ${name:-word} or ${name/word/word}.
func isOperand(n *syntax.ParamExp, node syntax.Node) bool {
	return n.Exp != nil && node == n.Exp.Word || n.Repl != nil && (node == n.Repl.Orig || node == n.Repl.With)
}

var (
	shell       = regexp.MustCompile(`(^|/)(ba|da|k|z)?sh$`)
	commandFlag = regexp.MustCompile(`^-[a-z]*c[a-z]*$`)
)

// innerScript gives what a call hands to sh -c, or "".
func innerScript(call *syntax.CallExpr) string {
	start := slices.IndexFunc(call.Args, func(w *syntax.Word) bool { return shell.MatchString(w.Lit()) })
	for i := start + 1; start >= 0 && i+1 < len(call.Args); i++ {
		switch word := call.Args[i].Lit(); {
		case commandFlag.MatchString(word):
			return literal(call.Args[i+1])
		case !strings.HasPrefix(word, "-") && !strings.HasSuffix(call.Args[i-1].Lit(), "o"): // a script's file, and not -o pipefail
			return ""
		}
	}
	return ""
}

var (
	escape         = regexp.MustCompile(`(?s)\\(.)`)
	escapeInQuotes = regexp.MustCompile("\\\\([\\\\\"$`])")
)

// literal is a word without its quotes. What the shell would expand becomes a plain name.
func literal(word *syntax.Word) string { return unquote(word.Parts, escape) }

func unquote(parts []syntax.WordPart, escapes *regexp.Regexp) string {
	var text strings.Builder
	for _, part := range parts {
		switch p := part.(type) {
		case *syntax.Lit:
			text.WriteString(escapes.ReplaceAllString(p.Value, "$1"))
		case *syntax.SglQuoted:
			text.WriteString(p.Value)
		case *syntax.DblQuoted:
			text.WriteString(unquote(p.Parts, escapeInQuotes))
		case *syntax.ParamExp:
			text.WriteString("x")
			if p.Short { // a marker that follows $name has become part of it
				text.WriteString(strings.Join(marker.FindAllString(p.Param.Value, -1), ""))
			}
		default:
			text.WriteString("x")
		}
	}
	return text.String()
}
