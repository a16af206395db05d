package spec

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// table is the rows of a parameter table. A row may lack its last cells.
type table struct {
	names []string
	// columns holds the place in a row of each name's cell.
	columns []int
	// cell gives the cells row after row. ends holds where each row's stop, and lines its line in the file.
	cell        func(int) value
	ends, lines []int32
	// marked counts the rows that start with #.
	marked tally
}

// parseTable reads a parameter table. wanted holds the names that the workflow has in braces, in lower case.
func parseTable(path, text string, wanted map[string]bool) (*table, error) {
	var t *table
	var err error
	switch strings.ToLower(filepath.Ext(path)) {
	case ".csv", ".tsv":
		t, err = parseCSV(text, wanted)
	case ".json":
		t, err = parseJSONTable(text)
	case ".jsonl", ".ndjson":
		t, err = parseJSONLines(text)
	default:
		err = errors.New("a table's name must end in .csv, .tsv, .json, .jsonl or .ndjson")
	}
	if err == nil && len(t.lines) == 0 {
		err = errors.New("the table has no rows; give it a header and a row for each instance")
	}
	return t, err
}

func (t *table) width(row int) int {
	if row == 0 {
		return int(t.ends[0])
	}
	return int(t.ends[row] - t.ends[row-1])
}

// instances zips the columns.
func (t *table) instances(path string) *instances {
	in := &instances{names: t.names, zip: true, size: len(t.lines), table: path}
	for _, column := range t.columns {
		in.axes = append(in.axes, &axis{size: in.size, file: path, line: func(row int) int32 { return t.lines[row] }, at: func(row int) value {
			width := t.width(row)
			start := int(t.ends[row]) - width
			if column < width {
				return t.cell(start + column)
			}
			// A short row that starts with # has its own warning.
			return value{isMissing: !strings.HasPrefix(t.cell(start).text, "#")}
		}})
	}
	return in
}

func parseJSONTable(text string) (*table, error) {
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
	return &rows.table, nil
}

func parseJSONLines(text string) (*table, error) {
	var rows objectRows
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' || strings.HasPrefix(line, "//") {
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
	return &rows.table, nil
}

// objectRows collects JSON objects that all have the keys of the first.
type objectRows struct {
	table
	cells []value
}

func (r *objectRows) add(row *document.Node, line int) error {
	if r.names == nil {
		r.cell = func(i int) value { return r.cells[i] }
		for i, key := range row.Keys {
			r.names, r.columns = append(r.names, key.Text), append(r.columns, i)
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
		v := nodeValue(cell, cellValue)
		v.isMissing = v.text == "" || cell.Kind == document.Null
		r.cells = append(r.cells, v)
	}
	r.ends, r.lines = append(r.ends, int32(len(r.cells))), append(r.lines, int32(line))
	return nil
}

// oddRow finds a row that is probably no data, and says why. It gives "" if there is none.
func (t *table) oddRow(in *instances) (row int, why string) {
	last := in.size - 1
	label := in.axes[0].at(last).text
	switch {
	case t.marked.count > 0:
		return t.marked.first, "the row starts with #" + moreRows(", like", t.marked) + ", but only lines above the header are comments"
	case last > 0 && t.width(last) == 1 && t.width(last-1) > 1 && strings.Contains(label, " "):
		return last, "the last row looks like a note"
	case in.size < 3:
		return 0, ""
	case slices.Contains([]string{"total", "totals", "sum", "grand total"}, strings.ToLower(strings.TrimSuffix(label, ":"))):
		return last, "the last row looks like a total"
	}
	for i, column := range in.axes {
		if first := column.at(0); !isNumber(first.text) && !first.isMissing && isNumber(column.at(1).text) && isNumber(column.at(last).text) {
			return 0, "the first row looks like units, since it has no number for " + in.names[i]
		}
	}
	return 0, ""
}
