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
	// doubts are warnings about how the file was read.
	doubts []error
}

// parseTable reads a parameter table. wanted holds the names that the workflow has in braces, in lower case.
func parseTable(path, text string, wanted map[string]bool) (*table, error) {
	var t *table
	var err error
	switch extension := strings.ToLower(filepath.Ext(path)); extension {
	case ".csv", ".tsv":
		t, err = parseCSV(text, extension == ".tsv", wanted)
	case ".json":
		t, err = parseJSONTable(text, wanted)
	case ".jsonl", ".ndjson":
		t, err = parseJSONLines(text, wanted)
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

func parseJSONTable(text string, wanted map[string]bool) (*table, error) {
	list, err := document.ParseJSON(text)
	if err != nil {
		return nil, err
	}
	if list.Kind != document.List {
		return nil, document.Errorf(int(list.Line), "a JSON table must be an array of objects")
	}
	rows := newObjectRows(text, wanted)
	for _, row := range list.Items {
		if err := rows.add(row, int(row.Line)); err != nil {
			return nil, err
		}
	}
	return &rows.table, nil
}

func parseJSONLines(text string, wanted map[string]bool) (*table, error) {
	rows := newObjectRows(text, wanted)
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

// objectRows collects JSON objects. Its columns are the keys of the first, and rows may differ in keys that are not wanted.
type objectRows struct {
	table
	cells     []value
	wanted    map[string]bool
	hasReturn bool
}

func newObjectRows(text string, wanted map[string]bool) *objectRows {
	r := &objectRows{wanted: wanted}
	if lost := unknownEscape(text); lost != nil {
		r.doubts = append(r.doubts, lost)
	}
	return r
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
	const uneven = "only some rows have %s, which the workflow uses; give it to all"
	for _, key := range row.Keys {
		if !slices.Contains(r.names, key.Text) && r.wanted[strings.ToLower(key.Text)] {
			return document.Errorf(line, uneven, key.Text)
		}
	}
	for _, name := range r.names {
		cell := row.Get(name)
		switch {
		case cell == nil && r.wanted[strings.ToLower(name)]:
			return document.Errorf(line, uneven, name)
		case cell == nil:
			cell = textNode("")
		case !r.hasReturn && strings.Contains(cell.Text, "\r\n") && r.wanted[strings.ToLower(name)]:
			r.doubts, r.hasReturn = append(r.doubts, document.Errorf(line, "%s", lostReturn)), true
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

// unit is what a row of units or types has above numbers. Other words there, such as NA or WT, are data.
var unit = lazyPattern(`^[(\[].*[)\]]$|[/%°µμ^²³Å]|^([kcmnpu]?[gms]|[mnu]?[lL]|[mnu]M|[mk]?(mol|eV|Hz|Pa|bar)|[kMG]?(bp|B|W|J|V)|[kMG]b|K|h|d)$|` +
	`^(?i:(sec|second|min|minute|hr|hour|day|week|month|year|yr|gram|meter|metre|degree|deg|byte|count|unit|lb)s?|percent|ppm|rpm|kelvin|celsius|deg ?[CF]|usd|eur|int|integer|float|double|number|numeric)$`)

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
		if first := column.at(0); unit().MatchString(first.text) && !strings.EqualFold(first.text, "n/a") && isNumber(column.at(1).text) && isNumber(column.at(last).text) {
			return 0, "the first row looks like units, since it has no number for " + in.names[i]
		}
	}
	return 0, ""
}
