package explain

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const maxErrorRunes = 300

// signature is what the failures of a group have in common.
type signature struct{ id, text string }

var (
	// trailers are what launchers and runtimes print after any error.
	trailers = []string{
		"srun: ", "slurmstepd: ", "make: ***", "make[", "execution halted", "exit status ", "note: run with `rust_backtrace",
		"stack backtrace:", "stacktrace:", "goroutine ", "calls: ", "node.js v", "mpirun detected", "primary job  terminated",
	}
	errorWords = []string{
		"error", "exception", "fatal", "panic", "fail", "denied", "refused", "not found", "no such", "cannot", "can't", "could not", "unable",
		"timed out", "timeout", "unreachable", "unavailable", "invalid", "abort", "fault", "killed", "exceeded",
	}
	// An HTTP status says whether to retry, so it is the one number that is kept.
	statusLeads = []string{"http ", "http error ", "returned error: ", "status code ", "status code: "}
	// One id may look like a number in one job and like a word in the next.
	anyMask = strings.NewReplacer("<n>", "*", "<id>", "*", "<path>", "*")
)

func signatureOf(jobName string, outcome store.Outcome) signature {
	var lines []string
	switch outcome.Cause {
	case workflow.CauseExit:
		lines = tellingLines(outcome.StderrTail)
	case workflow.CauseMissingOutput:
		lines = []string{outcome.Detail}
	default: // the job was ended from outside, wherever it had got to
	}
	for i, line := range lines {
		lines[i] = clip(mask(line, jobName), maxErrorRunes)
	}
	text := strings.Join(lines, "\n")
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d %s", outcome.Cause, outcome.ReturnCode, anyMask.Replace(text)))
	return signature{id: "g" + hex.EncodeToString(sum[:6]), text: text}
}

func splitLines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
}

// tellingLines picks the last line that says anything and, unless that names an error, the last one that does.
func tellingLines(stderr string) []string {
	var last []string
	lines := splitLines(stderr)
	for _, line := range slices.Backward(lines) {
		lower := strings.ToLower(line)
		isFrame := line[0] == ' ' || line[0] == '\t'
		if isFrame || !strings.ContainsFunc(line, unicode.IsLetter) || slices.ContainsFunc(trailers, func(t string) bool { return strings.HasPrefix(lower, t) }) {
			continue
		}
		if !strings.Contains(lower, "warn") && slices.ContainsFunc(errorWords, func(word string) bool { return strings.Contains(lower, word) }) {
			return append([]string{line}, last...)
		}
		if last == nil {
			last = []string{line}
		}
	}
	if last == nil && len(lines) > 0 {
		return lines[len(lines)-1:]
	}
	return last
}

func isWordRune(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("_-+./~@%", r)
}

// mask replaces the words of a line that differ from job to job.
func mask(line, jobName string) string {
	var masked strings.Builder
	for rest := strings.Join(strings.Fields(withoutColours(line)), " "); rest != ""; {
		start := strings.IndexFunc(rest, isWordRune)
		if start < 0 {
			start = len(rest)
		}
		masked.WriteString(rest[:start])
		after := strings.TrimLeftFunc(rest[start:], isWordRune)
		whole := rest[start : len(rest)-len(after)]
		word := strings.TrimRight(whole, ".")
		masked.WriteString(maskWord(word, masked.String(), jobName) + whole[len(word):])
		rest = after
	}
	return masked.String()
}

func maskWord(word, before, jobName string) string {
	extension, hasDigit := path.Ext(word), strings.ContainsFunc(word, unicode.IsDigit)
	switch {
	case strings.EqualFold(word, "i/o") || strings.EqualFold(word, "input/output"):
		return word
	case hasDigit && strings.Trim(word, "0123456789.+-e%") == "":
		lead := strings.ToLower(before[max(len(before)-20, 0):])
		if len(word) == 3 && slices.ContainsFunc(statusLeads, func(l string) bool { return strings.HasSuffix(lead, l) }) {
			return word
		}
		return "<n>"
	case strings.Contains(word, "/"), len(extension) > 1 && len(extension) <= 5 && extension == strings.ToLower(extension):
		return "<path>"
	case hasDigit, word == jobName && strings.ContainsAny(word, "_-"), len(word) >= 6 && strings.Trim(word, "abcdef") == "":
		return "<id>"
	default:
		return word
	}
}

func withoutColours(line string) string {
	parts := strings.Split(line, "\x1b[")
	for i, part := range parts[1:] {
		parts[i+1] = strings.TrimPrefix(strings.TrimLeft(part, "0123456789;"), "m")
	}
	return strings.Join(parts, "")
}

func clip(text string, runes int) string {
	if len(text) > runes {
		if all := []rune(text); len(all) > runes {
			return string(all[:runes]) + "…"
		}
	}
	return text
}
