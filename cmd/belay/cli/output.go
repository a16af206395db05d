package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
)

// IsJSON reports whether the output is for programs.
func (a *App) IsJSON() bool { return a.format == "json" }

// Print writes value as JSON, or else the text for people.
func (a *App) Print(value any, format string, args ...any) error {
	if a.IsJSON() {
		return a.PrintJSON(value)
	}
	_, err := fmt.Fprintln(a.Out, term.Text(fmt.Sprintf(format, args...)))
	return err
}

// PrintJSON writes value as JSON, whatever the format.
func (a *App) PrintJSON(value any) error {
	encoder := json.NewEncoder(a.Out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// PrintList writes items as a JSON array, or else as a table with a row for each.
func PrintList[T any](a *App, items []T, header []string, row func(T) []any) error {
	if a.IsJSON() {
		return a.Print(append([]T{}, items...), "")
	}
	rows := make([][]string, len(items))
	for i, item := range items {
		for _, cell := range row(item) {
			rows[i] = append(rows[i], fmt.Sprint(cell))
		}
	}
	return term.Table(a.Out, header, rows)
}

// PrintFields writes value as JSON, or else the pairs of label and text whose text is not empty.
func (a *App) PrintFields(value any, fields ...[2]string) error {
	if a.IsJSON() {
		return a.Print(value, "")
	}
	var rows [][]string
	for _, field := range fields {
		if field[1] != "" {
			rows = append(rows, []string{field[0] + ":", field[1]})
		}
	}
	return term.Fields(a.Out, rows)
}

// PrintWarnings writes a line for each on the error stream.
func (a *App) PrintWarnings(warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(a.Err, "warning:", term.Line(warning))
	}
	a.warned = append(a.warned, warnings...)
}

// HasWarned reports whether a warning has begun with the text.
func (a *App) HasWarned(text string) bool {
	return slices.ContainsFunc(a.warned, func(warning string) bool { return strings.HasPrefix(warning, text) })
}

// Warn tells the user something that is not part of a command's output.
func (a *App) Warn(format string, args ...any) { fmt.Fprintf(a.Err, format+"\n", args...) }

// Chatter is where text for people goes: stdout, unless that is kept for JSON.
func (a *App) Chatter() io.Writer {
	if a.IsJSON() {
		return a.Err
	}
	return a.Out
}

// SaveJSON writes a value to standard output for "-", or else replaces a file all at once and says what it holds.
func (a *App) SaveJSON(path string, value any, contents string) error {
	if path == "-" {
		return a.PrintJSON(value)
	}
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	text = append(text, '\n')
	if info, statErr := os.Lstat(path); statErr == nil && !info.Mode().IsRegular() {
		err = os.WriteFile(path, text, 0o666)
	} else if partial := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".partial"); os.WriteFile(partial, text, 0o666) != nil {
		err = errors.Join(BadInput("cannot write %s; check its folder and your quota", path), os.RemoveAll(partial))
	} else {
		err = os.Rename(partial, path)
	}
	if err != nil {
		return err
	}
	return a.Print(map[string]string{"path": path}, "Wrote %s, with %s.", path, contents)
}

// OneLine joins the lines of a command, for a table's cell.
func OneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// NewLogger is for a command that keeps a log. Its lines are JSON if the output is.
func (a *App) NewLogger(out io.Writer, threshold slog.Leveler) *slog.Logger {
	if a.IsJSON() {
		return slog.New(slog.NewJSONHandler(out, &slog.HandlerOptions{Level: threshold}))
	}
	return slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{Level: threshold}))
}
