package launch

import (
	"bytes"
	"slices"
	"strings"
	"sync"
)

const (
	maxLine   = 500
	tailLines = 5
)

// output splits what a plugin prints into lines of bounded length, and keeps the last few.
type output struct {
	onLine func(string)

	mu      sync.Mutex
	partial []byte
	lines   []string
	// crashed holds the tail still at the head of a Go stack trace, which says more than its end.
	crashed bool
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for piece := range bytes.Lines(data) {
		o.partial = append(o.partial, piece[:min(len(piece), maxLine-len(o.partial))]...)
		if piece[len(piece)-1] == '\n' {
			o.add(strings.TrimSpace(strings.ToValidUTF8(string(o.partial), "\uFFFD")))
			o.partial = o.partial[:0]
		}
	}
	return len(data), nil
}

func (o *output) add(line string) {
	if line == "" {
		return
	}
	if o.onLine != nil {
		o.onLine(line)
	}
	if o.crashed {
		return
	}
	o.crashed = strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ")
	if o.lines = append(o.lines, line); len(o.lines) > tailLines {
		o.lines = slices.Delete(o.lines, 0, 1)
	}
}

func (o *output) tail() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return strings.Join(o.lines, " | ")
}
