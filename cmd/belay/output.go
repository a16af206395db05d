package main

import (
	"encoding/json"
	"fmt"
	"os"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
)

func (a *app) isJSON() bool { return a.format == "json" }

// print writes value as JSON, or else the text for people.
func (a *app) print(value any, format string, args ...any) error {
	if !a.isJSON() {
		_, err := fmt.Println(term.Text(fmt.Sprintf(format, args...)))
		return err
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// printList writes items as a JSON array, or else as a table with a row for each.
func printList[T any](a *app, items []T, header []string, row func(T) []any) error {
	if a.isJSON() {
		return a.print(append([]T{}, items...), "")
	}
	rows := make([][]string, len(items))
	for i, item := range items {
		for _, cell := range row(item) {
			rows[i] = append(rows[i], fmt.Sprint(cell))
		}
	}
	return term.Table(os.Stdout, header, rows)
}

// printFields writes value as JSON, or else the pairs of label and text whose text is not empty.
func (a *app) printFields(value any, fields ...[2]string) error {
	if a.isJSON() {
		return a.print(value, "")
	}
	var rows [][]string
	for _, field := range fields {
		if field[1] != "" {
			rows = append(rows, []string{field[0] + ":", field[1]})
		}
	}
	return term.Table(os.Stdout, rows[0], rows[1:])
}
