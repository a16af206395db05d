package term

import (
	"bufio"
	"io"
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"
	xterm "golang.org/x/term"
)

const (
	gap      = 2
	ellipsis = "…"
	// A column of text is narrowed to roomy before any is narrowed to tight.
	roomy, tight = 24, 10
)

// squeeze is how a column gives way in a terminal that is too narrow.
type squeeze int

const (
	keepWhole squeeze = iota
	cutEnd
	cutStart
	cutMiddle
	wrap
)

// squeezes goes by a column's heading. Paths and the names of a sweep differ at their ends, and a reason is of no use in part.
// Any other column, such as an id, a number or a state, is kept whole.
var squeezes = map[string]squeeze{
	"COMMAND": cutEnd, "DOES": cutEnd, "DATA": cutEnd, "HANDLE": cutEnd, "TAGS": cutEnd, "WAITS FOR": cutEnd, "DESCRIPTION": cutEnd,
	"FOLDER": cutStart, "PATH": cutStart, "NAME": cutMiddle, "JOB": cutMiddle, "HOST": cutMiddle, "REQUIREMENTS": cutMiddle,
	"REASON": wrap, "DETAIL": wrap, "ERROR": wrap, "NOTE": wrap, "NOTES": wrap, "NEXT RUN": wrap, "PARTITIONS": wrap, "ASKED FOR": wrap, "USED": wrap, "SUGGESTED": wrap,
}

// Width is that of the terminal behind out, or 0 if there is none.
func Width(out io.Writer) int {
	if file := Terminal(out); file != nil {
		if width, _, err := xterm.GetSize(int(file.Fd())); err == nil {
			return width
		}
	}
	return 0
}

// Table writes aligned rows under a header. Every cell goes through Line. In a terminal it fits the width, and elsewhere nothing is cut.
func Table(out io.Writer, header []string, rows [][]string) error {
	return writeTable(out, Width(out), header, rows)
}

// Fields writes aligned labels and their texts, which are never cut.
func Fields(out io.Writer, rows [][]string) error { return writeTable(out, 0, rows[0], rows[1:]) }

func writeTable(out io.Writer, room int, header []string, rows [][]string) error {
	cells, widths := make([][]string, len(rows)+1), make([]int, len(header))
	for r, row := range append([][]string{header}, rows...) {
		cells[r] = make([]string, len(header))
		for i, cell := range row {
			cells[r][i] = Line(cell)
			widths[i] = max(widths[i], ansi.StringWidth(cells[r][i]))
		}
	}
	if room > 0 {
		narrow(header, widths, room)
	}
	buffer := bufio.NewWriter(out)
	for _, row := range cells {
		for {
			rest := writeLine(buffer, header, widths, row)
			if row = rest; row == nil {
				break
			}
		}
	}
	return buffer.Flush()
}

// narrow takes from the widest column that can give, until the table fits. Names give last, since they are typed again.
func narrow(header []string, widths []int, room int) {
	excess := gap*(len(widths)-1) - room
	for _, width := range widths {
		excess += width
	}
	for _, round := range []struct {
		floor int
		kinds []squeeze
	}{{roomy, []squeeze{cutEnd, cutStart, wrap}}, {roomy, []squeeze{cutMiddle}}, {tight, []squeeze{cutEnd, cutStart, wrap, cutMiddle}}} {
		for ; excess > 0; excess-- {
			widest := -1
			for i, width := range widths {
				if slices.Contains(round.kinds, squeezes[header[i]]) && width > max(round.floor, len(header[i])) && (widest < 0 || width > widths[widest]) {
					widest = i
				}
			}
			if widest < 0 {
				break
			}
			widths[widest]--
		}
	}
}

// writeLine writes what fits of a row, and returns what is left for another line, if anything.
func writeLine(out *bufio.Writer, header []string, widths []int, row []string) (rest []string) {
	var line strings.Builder
	for i, cell := range row {
		shown, left := fit(cell, widths[i], squeezes[header[i]])
		if left != "" && rest == nil {
			rest = make([]string, len(row))
		}
		if left != "" {
			rest[i] = left
		}
		if line.WriteString(shown); i < len(row)-1 {
			line.WriteString(strings.Repeat(" ", max(widths[i]-ansi.StringWidth(shown), 0)+gap))
		}
	}
	_, _ = out.WriteString(line.String() + "\n") // Flush reports it
	return rest
}

func fit(cell string, width int, how squeeze) (shown, left string) {
	if len(cell) <= width || ansi.StringWidth(cell) <= width {
		return cell, ""
	}
	switch how {
	case cutStart:
		return ellipsis + ending(cell, width-1), ""
	case cutMiddle:
		return ansi.Truncate(cell, (width-1)/2, "") + ellipsis + ending(cell, width/2), ""
	case wrap:
		shown = ansi.Truncate(cell, width, "")
		if space := strings.LastIndexByte(cell[:len(shown)+1], ' '); space > 0 {
			shown = cell[:space]
		}
		return shown, strings.TrimLeft(cell[len(shown):], " ")
	default:
		return ansi.Truncate(cell, width, ellipsis), ""
	}
}

// ending is the longest end of a text that fits the width.
func ending(text string, width int) string {
	for cut := ansi.StringWidth(text) - width; ; cut++ { // a wide character may lie across the cut
		if end := ansi.TruncateLeft(text, cut, ""); ansi.StringWidth(end) <= width {
			return end
		}
	}
}
