package web

import (
	"fmt"
	"html/template"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func functions() template.FuncMap {
	return template.FuncMap{
		"mark": func(word any) mark { return markOf(fmt.Sprint(word)) },
		"time": func(at any) string { return fmt.Sprint(at) },
		"n":    thousands, "count": count, "bar": barOf, "stamp": wire.Timestamp, "ending": wire.DescribeEnd, "join": strings.Join, "short": shorten,
		"dated":   explain.SplitAtTime,
		"seconds": func(s float64) string { return brief(int64(s * 1000)) },
	}
}

// visible shows a character that would otherwise hide, or reorder the text around it.
func visible(r rune) rune {
	switch {
	case r == '\n' || r == '\t':
		return r
	case r < ' ':
		return '␀' + r
	case r >= 0x7f && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)):
		return unicode.ReplacementChar
	default:
		return r
	}
}

// mark is a status, cause or health. It has a word and a sign beside its colour.
type mark struct{ Word, Tone, Sign string }

func markOf(word string) mark {
	m := mark{Word: strings.ReplaceAll(word, "_", " "), Tone: "idle", Sign: "○"}
	switch word {
	case "completed", "ok", "active":
		m.Tone, m.Sign = "ok", "✓"
	case "running":
		m.Tone, m.Sign = "run", "▸"
	case "transient":
		m.Tone, m.Sign = "run", "↻"
	case "failed", "exit", "missing_output", "unmatched", "error", "failing", "refused", "paused", "permanent":
		m.Tone, m.Sign = "bad", "✕"
	case "preempted", "node_fail", "worker_lost", "terminated":
		m.Tone, m.Sign = "lost", "◆"
	case "oom", "timeout", "walltime", "warning", "unavailable", "unreachable", "backing_off", "suspended":
		m.Tone, m.Sign = "warn", "▲"
	case "pending_failed", "needs_triage":
		m.Tone, m.Sign = "warn", "?"
	case "canceled", "disabled":
		m.Tone, m.Sign = "off", "⊘"
	case "ended", "gone", "info":
		m.Sign = "–"
	}
	return m
}

// share is the part of a progress bar that one status has.
type share struct {
	mark
	Status   string
	Jobs     int
	X, Width percent
}

// percent is a length in an SVG, which so fits any width without stretching its text.
type percent float64

func (p percent) String() string { return strconv.FormatFloat(float64(p), 'f', 2, 64) + "%" }

func barOf(byStatus map[string]int) []share {
	order := []workflow.Status{
		workflow.Completed, workflow.Failed, workflow.Terminated, workflow.PendingFailed, workflow.Canceled, workflow.Disabled,
		workflow.Running, workflow.Pending, workflow.Ready, workflow.Blocked, workflow.Uninitialized,
	}
	var shares []share
	total := 0
	for _, status := range order {
		if jobs := byStatus[status.String()]; jobs > 0 {
			shares, total = append(shares, share{mark: markOf(status.String()), Status: status.String(), Jobs: jobs}), total+jobs
		}
	}
	// One failure in a million still shows.
	const least = 1
	var x percent
	for i, s := range shares {
		shares[i].X, shares[i].Width = x, least+percent((100-least*len(shares))*s.Jobs)/percent(total)
		x += shares[i].Width
	}
	return shares
}

func thousands(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func count(n int, noun string) string {
	return thousands(n) + strings.TrimPrefix(workflow.Count(n, noun), strconv.Itoa(n))
}

// brief writes milliseconds to the precision that a person wants of that length.
func brief(ms int64) string {
	length, unit := time.Duration(max(ms, 0))*time.Millisecond, time.Second
	switch {
	case length < time.Second:
		unit = time.Millisecond
	case length < 10*time.Second:
		unit = 100 * time.Millisecond
	case length >= time.Hour:
		unit = time.Minute
	}
	return workflow.Duration(length.Round(unit)).Human()
}

func shorten(text string, runes int) string {
	if all := []rune(text); len(all) > runes {
		return string(all[:runes-1]) + "…"
	}
	return text
}
