// Package term writes for people at a terminal, and keeps users' text from controlling it. Start with term.go.
package term

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"charm.land/lipgloss/v2"
	xterm "golang.org/x/term"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Line makes text safe to show on one line: whatever a terminal would obey is spelled out, as are bytes that are not UTF-8.
func Line(text string) string { return escape(text, "") }

// Text is Line, but keeps line breaks and tabs.
func Text(text string) string { return escape(text, "\n\t") }

func escape(text, keep string) string {
	var safe strings.Builder
	text = workflow.DecodeBytes(text)
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], string(r)) {
			fmt.Fprintf(&safe, `\x%02x`, text[i])
		} else if (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) && !strings.ContainsRune(keep, r) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// Terminal gives the file behind a reader or a writer if a person is at its other end, and else nil.
func Terminal(stream any) *os.File {
	if file, ok := stream.(*os.File); ok && xterm.IsTerminal(int(file.Fd())) {
		return file
	}
	return nil
}

// Progress is one line at the foot of a terminal that is redrawn in place.
type Progress struct {
	Out   *os.File
	drawn bool
}

const barWidth = 24

// Draw replaces the line with a bar and a caption.
func (p *Progress) Draw(good, bad, total int, caption string) {
	total = max(total, 1)
	goodCells, badCells := barWidth*good/total, barWidth*(good+bad)/total-barWidth*good/total
	line := lipgloss.NewStyle().Foreground(lipgloss.Green).Render(strings.Repeat("█", goodCells)) +
		lipgloss.NewStyle().Foreground(lipgloss.Red).Render(strings.Repeat("▒", badCells)) +
		strings.Repeat("·", barWidth-goodCells-badCells) + " " + Line(caption)
	if width := Width(p.Out); width > 1 {
		line = lipgloss.NewStyle().MaxWidth(width - 1).Render(line)
	}
	p.Clear()
	_, _ = lipgloss.Fprint(p.Out, line) // a lost frame does no harm
	p.drawn = true
}

// Clear removes the line, to make room for other output.
func (p *Progress) Clear() {
	if p.drawn {
		fmt.Fprint(p.Out, "\r\x1b[K")
		p.drawn = false
	}
}
