package param

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// table is the rows of a parameter table. A row may lack its last cells.
type table struct {
	names []string
	// columns holds the place in a row of each name's cell.
	columns []int
	// cell gives the cells row after row. ends holds where each row's stop, and lines its line in the file.
	cell        func(int) Value
	ends, Lines []int32
	// Marked counts the rows that start with #.
	Marked Tally
	// Doubts are warnings about how the file was read.
	Doubts []error
}

// ParseTable reads a parameter table. wanted holds the names that the workflow has in braces, in lower case.
func ParseTable(path, text string, wanted map[string]bool) (*table, error) {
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
	if err == nil && len(t.Lines) == 0 {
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

// Instances zips the columns.
func (t *table) Instances(path string) *Instances {
	in := &Instances{Names: t.names, Zip: true, Size: len(t.Lines), Table: path}
	for _, column := range t.columns {
		in.Axes = append(in.Axes, &Axis{Size: in.Size, File: path, Line: func(row int) int32 { return t.Lines[row] }, At: func(row int) Value {
			width := t.width(row)
			start := int(t.ends[row]) - width
			if column < width {
				return t.cell(start + column)
			}
			// A short row that starts with # has its own warning.
			return Value{isMissing: !strings.HasPrefix(t.cell(start).Text, "#")}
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
	cells     []Value
	wanted    map[string]bool
	hasReturn bool
}

func newObjectRows(text string, wanted map[string]bool) *objectRows {
	r := &objectRows{wanted: wanted}
	if lost := UnknownEscape(text); lost != nil {
		r.Doubts = append(r.Doubts, lost)
	}
	return r
}

func (r *objectRows) add(row *document.Node, line int) error {
	if r.names == nil {
		r.cell = func(i int) Value { return r.cells[i] }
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
			cell = TextNode("")
		case !r.hasReturn && strings.Contains(cell.Text, "\r\n") && r.wanted[strings.ToLower(name)]:
			r.Doubts, r.hasReturn = append(r.Doubts, document.Errorf(line, "%s", LostReturn)), true
		}
		if strings.Contains(cell.Text, "\x00") {
			return document.Errorf(line, "%s holds a NUL character, which no process can be given; remove it", name)
		}
		v := nodeValue(cell, cellValue)
		v.isMissing = v.Text == "" || cell.Kind == document.Null
		r.cells = append(r.cells, v)
	}
	r.ends, r.Lines = append(r.ends, int32(len(r.cells))), append(r.Lines, int32(line))
	return nil
}

// unit is what a row of units or types has above numbers. Other words there, such as NA or WT, are data.
var unit = lazy.Pattern(`^[(\[].*[)\]]$|[/%°µμ^²³Å]|^([kcmnpu]?[gms]|[mnu]?[lL]|[mnu]M|[mk]?(mol|eV|Hz|Pa|bar)|[kMG]?(bp|B|W|J|V)|[kMG]b|K|h|d)$|` +
	`^(?i:(sec|second|min|minute|hr|hour|day|week|month|year|yr|gram|meter|metre|degree|deg|byte|count|unit|lb)s?|percent|ppm|rpm|kelvin|celsius|deg ?[CF]|usd|eur|int|integer|float|double|number|numeric)$`)

// OddRow finds a row that is probably no data, and says why. It gives "" if there is none.
func (t *table) OddRow(in *Instances) (row int, why string) {
	last := in.Size - 1
	label := in.Axes[0].At(last).Text
	switch {
	case t.Marked.Count > 0:
		return t.Marked.First, "the row starts with #" + MoreRows(", like", t.Marked) + ", but only lines above the header are comments"
	case last > 0 && t.width(last) == 1 && t.width(last-1) > 1 && strings.Contains(label, " "):
		return last, "the last row looks like a note"
	case in.Size < 3:
		return 0, ""
	case slices.Contains([]string{"total", "totals", "sum", "grand total"}, strings.ToLower(strings.TrimSuffix(label, ":"))):
		return last, "the last row looks like a total"
	}
	for i, column := range in.Axes {
		if first := column.At(0); unit().MatchString(first.Text) && !strings.EqualFold(first.Text, "n/a") && IsNumber(column.At(1).Text) && IsNumber(column.At(last).Text) {
			return 0, "the first row looks like units, since it has no number for " + in.Names[i]
		}
	}
	return 0, ""
}

// MoreRows says how many rows there are after the first of a tally.
func MoreRows(lead string, t Tally) string {
	if t.Count < 2 {
		return ""
	}
	return lead + " " + workflow.Count(t.Count-1, "more row")
}
