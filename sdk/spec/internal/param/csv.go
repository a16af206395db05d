package param

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// eachRow calls each with the rows that are not blank, until it returns false. Lines that start with comment are skipped, unless that is 0.
func eachRow(text string, separator, comment rune, each func(line int, cells []string, written string) bool) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.Comment, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, comment, -1, separator != '\t'
	for {
		start := reader.InputOffset()
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return document.Errorf(bad.StartLine, `%v; put the whole cell in double quotes, and double those inside it`, bad.Err)
		}
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(cell)
		}
		if line, _ := reader.FieldPos(0); countFilled(cells) > 0 && !each(line, cells, text[start:reader.InputOffset()]) {
			return nil
		}
	}
}

func countFilled(cells []string) (n int) {
	for _, cell := range cells {
		if cell != "" {
			n++
		}
	}
	return n
}

const separators = ",;\t|"

// layout is how a CSV file is written.
type layout struct {
	separator  rune
	header     []string
	headerLine int
}

// findLayout picks the separator that splits the most of the first rows as it splits the header.
// The header is the first row with several cells that is no comment: what is above it is a title.
// With prefersTabs, no other separator beats tabs that are in the header.
func findLayout(text string, prefersTabs bool) layout {
	best, bestScore := layout{separator: ','}, -1
	for _, separator := range separators {
		var rows [][]string
		var lines []int
		_ = eachRow(text, separator, '#', func(line int, cells []string, _ string) bool { // the real pass reports errors
			if !strings.HasPrefix(cells[0], "#") {
				rows, lines = append(rows, cells), append(lines, line)
			}
			return len(rows) < 50
		})
		if len(rows) == 0 {
			continue
		}
		candidates := rows[:len(rows)-1]
		if strings.Contains(fromLine(text, lines[len(lines)-1]), "\n#") {
			candidates = rows // the rows below the last may all start with #
		}
		at := max(0, slices.IndexFunc(candidates, func(row []string) bool { return countFilled(row) > 1 }))
		score := 0
		for _, row := range rows[at:] {
			if len(row) > 1 && len(row) == len(rows[at]) {
				score++
			}
		}
		if prefersTabs && separator == '\t' && score > 0 && lines[at] <= best.headerLine {
			return layout{separator, rows[at], lines[at]}
		}
		if score > bestScore {
			best, bestScore = layout{separator, rows[at], lines[at]}, score
		}
	}
	return best
}

// fromLine gives the text from the start of a line on.
func fromLine(text string, line int) string {
	for range line - 1 {
		_, text, _ = strings.Cut(text, "\n")
	}
	return text
}

// orMarkedHeader takes a # line above the header in its place, if it names more of the wanted columns.
// Nothing in the table itself tells the header "#sample,reads" from the comment "#liver,batch2".
func (l layout) orMarkedHeader(text string, wanted map[string]bool) layout {
	score := func(header []string) (n int) {
		for _, name := range header {
			if name = strings.ToLower(name); wanted[name] || wanted[unmarked(name)] {
				n++
			}
		}
		return n
	}
	best, bestScore, number := l, score(l.header), 0
	for line := range strings.Lines(text) {
		if number++; number == l.headerLine {
			break
		}
		for _, separator := range string(l.separator) + separators {
			if !strings.HasPrefix(strings.TrimLeft(line, ` "`), "#") {
				break
			}
			_ = eachRow(line, separator, 0, func(_ int, cells []string, _ string) bool { // a line that is not CSV is a comment
				// Of two # lines that do as well, the lower is the header.
				if n := score(cells); n > bestScore || n == bestScore && best.headerLine != l.headerLine && separator == best.separator {
					best, bestScore = layout{separator, cells, number}, n
				}
				return false
			})
		}
	}
	return best
}

// orOneColumn takes what looked like a title for the header, if it is a wanted column and the header names none. The cells may then hold bars.
func (l layout) orOneColumn(text string, wanted map[string]bool) layout {
	isWanted := func(name string) bool { return wanted[strings.ToLower(unmarked(name))] }
	_ = eachRow(text, ',', '#', func(line int, cells []string, _ string) bool { // the real pass reports errors
		if line < l.headerLine && len(cells) == 1 && isWanted(cells[0]) && !slices.ContainsFunc(l.header, isWanted) {
			l = layout{',', cells, line}
		}
		return false
	})
	return l
}

func unmarked(name string) string { return strings.TrimLeft(name, "# ") }

func parseCSV(text string, prefersTabs bool, wanted map[string]bool) (*table, error) {
	l := findLayout(text, prefersTabs).orMarkedHeader(text, wanted).orOneColumn(text, wanted)
	t := &table{}
	for i, name := range l.header {
		if name != "" && slices.Contains(t.names, name) {
			return nil, document.Errorf(l.headerLine, "two columns are named %q; rename one", name)
		} else if name != "" {
			t.names, t.columns = append(t.names, name), append(t.columns, i)
		}
	}
	if l.header == nil {
		return t, eachRow(text, l.separator, '#', func(int, []string, string) bool { return true })
	}
	for i, name := range l.header {
		if name != unmarked(name) && unmarked(name) != "" && !slices.Contains(t.names, unmarked(name)) {
			t.names, t.columns = append(t.names, unmarked(name)), append(t.columns, i)
		}
	}
	var cells []string
	var problem error
	longer := 0
	// Blank lines stand in for those above the header, which need not be CSV.
	body := strings.Repeat("\n", l.headerLine-1) + fromLine(text, l.headerLine)
	err := eachRow(body, l.separator, 0, func(line int, row []string, written string) bool {
		if slices.Equal(row, l.header) {
			return true
		}
		if strings.HasPrefix(row[0], "#") {
			t.Marked.add(len(t.Lines))
		}
		if swallowed := l.swallowedRow(written); swallowed > 0 && t.Doubts == nil {
			t.Doubts = append(t.Doubts, document.Errorf(line, `a quoted cell takes in line %d, which looks like a row of its own; remove the " that starts the cell, or write """" for one that is data`, line+swallowed))
		}
		if len(row) == len(l.header)+1 {
			longer++
		}
		cells = append(cells, row...)
		t.ends, t.Lines = append(t.ends, int32(len(cells))), append(t.Lines, int32(line))
		problem = l.check(line, row)
		return problem == nil
	})
	if longer == len(t.Lines) {
		t.Doubts = append(t.Doubts, document.Errorf(l.headerLine, "every row has one cell more than the header, so the columns are shifted if the first holds row names; "+
			"write the table with row.names = FALSE, or end the header with %q if the rows only end in one", l.separator))
	}
	t.cell = func(i int) Value { return cellValue(cells[i]) }
	return t, errors.Join(err, problem)
}

// swallowedRow counts the lines from the start of a row to one inside its quotes that has a row's separators. It gives 0 if there is none.
func (l layout) swallowedRow(written string) int {
	first, rest, _ := strings.Cut(strings.Trim(written, "\n"), "\n")
	isRow := func(line string) bool { // the commas of prose are followed by spaces
		return strings.TrimSpace(line) != "" && strings.Count(strings.ReplaceAll(line, ", ", ""), string(l.separator)) >= len(l.header)-1
	}
	if rest == "" || !isRow(first) {
		return 0
	}
	return slices.IndexFunc(strings.Split(rest, "\n"), isRow) + 1
}

func (l layout) check(line int, row []string) error {
	named := len(l.header)
	for l.header[named-1] == "" {
		named--
	}
	if len(row) > named && countFilled(row[named:]) > 0 {
		return document.Errorf(line, "the row has %d cells, but the header on line %d has %d; put a cell that holds %q in double quotes, and remove titles and notes",
			len(row), l.headerLine, named, l.separator)
	}
	for _, cell := range row {
		if l.separator == ';' && strings.Count(cell, ",") == 1 && IsNumber(strings.Replace(cell, ",", ".", 1)) {
			return document.Errorf(line, "%s looks like a number with a decimal comma; write it with a point, or as '%[1]s' if it is text", cell)
		}
	}
	return nil
}
