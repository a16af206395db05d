package document

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// maxProblems is how many problems are listed; past it they are only counted.
const maxProblems = 50

// Problem is a mistake at a place in a file. Line is 0 if it has none.
type Problem struct {
	File    string
	Line    int
	Message string
}

func (p *Problem) Error() string {
	switch {
	case p.File == "" && p.Line == 0:
		return p.Message
	case p.File == "":
		return fmt.Sprintf("line %d: %s", p.Line, p.Message)
	case p.Line == 0:
		return p.File + ": " + p.Message
	}
	return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
}

// Errorf makes a problem whose file is not known yet.
func Errorf(line int, format string, args ...any) error {
	return &Problem{Line: line, Message: fmt.Sprintf(format, args...)}
}

// Problems collects mistakes, to report them all at once.
type Problems struct {
	List    []Problem
	omitted int
}

// Add records a problem at a node, which may be nil.
func (p *Problems) Add(file string, at *Node, format string, args ...any) {
	line := 0
	if at != nil {
		line = int(at.Line)
	}
	p.AddError(file, Errorf(line, format, args...))
}

// AddError records an error as a problem of the file. A Problem keeps its line.
func (p *Problems) AddError(file string, err error) {
	problem := Problem{Message: err.Error()}
	if placed, ok := errors.AsType[*Problem](err); ok {
		problem = *placed
	}
	switch problem.File = cmp.Or(problem.File, file); {
	case slices.Contains(p.List, problem):
	case p.Full():
		p.omitted++
	default:
		p.List = append(p.List, problem)
	}
}

// Full reports whether further problems would not be listed.
func (p *Problems) Full() bool { return len(p.List) >= maxProblems }

// Lines gives the problems in the order of their files and lines.
func (p *Problems) Lines() []string {
	var lines []string
	for _, problem := range slices.SortedStableFunc(slices.Values(p.List), func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	}) {
		lines = append(lines, problem.Error())
	}
	if p.omitted > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", p.omitted))
	}
	return lines
}

func (p *Problems) Error() string {
	if len(p.List) == 1 {
		return p.List[0].Error()
	}
	return fmt.Sprintf("%d problems:\n%s", len(p.List)+p.omitted, strings.Join(p.Lines(), "\n"))
}

// Err is p as an error, or nil if it is empty.
func (p *Problems) Err() error {
	if len(p.List) == 0 {
		return nil
	}
	return p
}

// Nearest finds the choice that word is most likely a misspelling of, or "".
func Nearest(word string, choices iter.Seq[string]) string {
	fold := strings.NewReplacer("-", "_", " ", "_")
	word = fold.Replace(strings.ToLower(word))
	best, least, budget := "", 2+len(word)/5, 100_000
	for choice := range choices {
		if budget--; budget == 0 || len(word) > 200 {
			break
		}
		folded := fold.Replace(strings.ToLower(choice))
		cost := least
		if short, long := min(len(word), len(folded)), max(len(word), len(folded)); long-short < least {
			cost = distance(word, folded)
		} else if best == "" && short >= 3 && (strings.Contains(folded, word) || strings.Contains(word, folded)) {
			best = choice
		}
		if cost < least {
			best, least = choice, cost
		}
	}
	return best
}

// Suggest gives "did you mean …?" if word is near a choice, and otherwise the fallback.
func Suggest(word string, choices iter.Seq[string], fallback string) string {
	if nearest := Nearest(word, choices); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return fallback
}

// distance counts the insertions, deletions, replacements and swaps that turn a into b.
func distance(a, b string) int {
	rows := make([]int, 3*(len(b)+1))
	before, last, row := rows[:len(b)+1], rows[len(b)+1:2*len(b)+2], rows[2*len(b)+2:]
	for j := range last {
		last[j] = j
	}
	for i := range len(a) {
		row[0] = i + 1
		for j := range len(b) {
			if row[j+1] = min(last[j], last[j+1], row[j]) + 1; a[i] == b[j] {
				row[j+1] = last[j]
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], before[j-1]+1)
			}
		}
		before, last, row = last, row, before
	}
	return last[len(b)]
}
