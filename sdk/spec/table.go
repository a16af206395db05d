package spec

import (
	"encoding/csv"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// parseTable reads a parameter table, whose columns are zipped.
func parseTable(path, text string) (*instances, error) {
	var t *instances
	var err error
	switch strings.ToLower(filepath.Ext(path)) {
	case ".csv", ".tsv":
		t, err = parseCSV(text)
	case ".json":
		t, err = parseJSONTable(text)
	case ".jsonl", ".ndjson":
		t, err = parseJSONLines(text)
	default:
		err = errors.New("a table's name must end in .csv, .tsv, .json, .jsonl or .ndjson")
	}
	if err == nil && t.size == 0 {
		err = errors.New("the table has no rows; give it a header and a row for each instance")
	}
	return t, err
}

// tableOf makes instances of cells that are stored row after row.
func tableOf[T any](names []string, cells []T, read func(T) value) *instances {
	t := &instances{names: names, zip: true, size: len(cells) / max(len(names), 1)}
	for column := range names {
		t.axes = append(t.axes, axis{t.size, func(row int) value { return read(cells[row*len(names)+column]) }})
	}
	return t
}

func parseJSONTable(text string) (*instances, error) {
	list, err := document.ParseJSON(text)
	if err != nil {
		return nil, err
	}
	if list.Kind != document.List {
		return nil, document.Errorf(int(list.Line), "a JSON table must be an array of objects")
	}
	var rows objectRows
	for _, row := range list.Items {
		if err := rows.add(row, int(row.Line)); err != nil {
			return nil, err
		}
	}
	return rows.table(), nil
}

func parseJSONLines(text string) (*instances, error) {
	var rows objectRows
	number := 0
	for line := range strings.Lines(text) {
		if number++; strings.TrimSpace(line) == "" {
			continue
		}
		row, err := document.ParseJSON(line)
		if problem, ok := errors.AsType[*document.Problem](err); ok {
			return nil, document.Errorf(number, "%s", problem.Message)
		}
		if err := rows.add(row, number); err != nil {
			return nil, err
		}
	}
	return rows.table(), nil
}

// objectRows collects JSON objects that all have the keys of the first.
type objectRows struct {
	names []string
	cells []value
}

func (r *objectRows) add(row *document.Node, line int) error {
	if r.names == nil {
		for _, key := range row.Keys {
			r.names = append(r.names, key.Text)
		}
	}
	if len(row.Keys) == 0 {
		return document.Errorf(line, `a row must be an object, like {"size": 10}`)
	}
	for _, name := range r.names {
		cell := row.Get(name)
		if cell == nil || len(row.Keys) != len(r.names) {
			return document.Errorf(line, "every row must have the keys of the first, and no others: %s", strings.Join(r.names, ", "))
		}
		if strings.Contains(cell.Text, "\x00") {
			return document.Errorf(line, "%s holds a NUL character, which no process can be given; remove it", name)
		}
		r.cells = append(r.cells, nodeValue(cell))
	}
	return nil
}

func (r *objectRows) table() *instances {
	return tableOf(r.names, r.cells, func(v value) value { return v })
}

// eachRow calls each with the rows that are not blank, until it returns false.
func eachRow(text string, separator rune, each func(line int, cells []string) bool) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	for {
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
		if line, _ := reader.FieldPos(0); countFilled(cells) > 0 && !each(line, cells) {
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

// layout is how a CSV file is written.
type layout struct {
	separator  rune
	header     []string
	headerLine int
}

// findLayout picks the separator that splits the most of the first rows as it splits the header.
// The header is the first row with several cells that is no comment: what is above it is a title.
func findLayout(text string) layout {
	best, bestScore := layout{separator: ','}, -1
	for _, separator := range ",;\t|" {
		var rows [][]string
		var lines []int
		_ = eachRow(text, separator, func(line int, cells []string) bool { // the real pass reports errors
			if !strings.HasPrefix(cells[0], "#") || countFilled(cells) > 1 {
				rows, lines = append(rows, cells), append(lines, line)
			}
			return len(rows) < 50
		})
		if len(rows) == 0 {
			continue
		}
		at := max(0, slices.IndexFunc(rows[:len(rows)-1], func(row []string) bool { return countFilled(row) > 1 }))
		score := 0
		for _, row := range rows[at:] {
			if len(row) > 1 && len(row) == len(rows[at]) {
				score++
			}
		}
		if score > bestScore {
			best, bestScore = layout{separator, rows[at], lines[at]}, score
		}
	}
	return best
}

func parseCSV(text string) (*instances, error) {
	l := findLayout(text)
	var names, cells []string
	for _, name := range l.header {
		if name != "" && slices.Contains(names, name) {
			return nil, document.Errorf(l.headerLine, "two columns are named %q; rename one", name)
		} else if name != "" {
			names = append(names, name)
		}
	}
	var problem error
	err := eachRow(text, l.separator, func(line int, row []string) bool {
		if line <= l.headerLine || slices.Equal(row, l.header) {
			return true
		}
		problem = l.check(line, row)
		for i, cell := range row {
			if problem == nil && i < len(l.header) && l.header[i] != "" {
				cells = append(cells, cell)
			}
		}
		return problem == nil
	})
	return tableOf(names, cells, typed), errors.Join(err, problem)
}

func (l layout) check(line int, row []string) error {
	named := len(l.header)
	for l.header[named-1] == "" {
		named--
	}
	if len(row) < named || countFilled(row[named:]) > 0 {
		return document.Errorf(line, "the row has %d cells, but the header on line %d has %d; put a cell that holds %q in double quotes, and remove titles and notes",
			len(row), l.headerLine, named, l.separator)
	}
	for _, cell := range row {
		if l.separator == ';' && strings.Count(cell, ",") == 1 && typed(strings.Replace(cell, ",", ".", 1)).kind == float {
			return document.Errorf(line, "%s looks like a number with a decimal comma; write it with a point, or as '%[1]s' if it is text", cell)
		}
	}
	return nil
}

// oddRow describes a first row that looks like units, or a last one that looks like a total.
func (in *instances) oddRow() string {
	if in.size < 3 {
		return ""
	}
	if label := in.axes[0].at(in.size - 1).text; slices.Contains([]string{"total", "totals", "sum", "grand total"}, strings.ToLower(strings.TrimSuffix(label, ":"))) {
		return "the last row looks like a total"
	}
	for i, column := range in.axes {
		if column.at(0).kind == plain && column.at(1).kind != plain && column.at(in.size-1).kind != plain {
			return "the first row looks like units, since it has no number for " + in.names[i]
		}
	}
	return ""
}
