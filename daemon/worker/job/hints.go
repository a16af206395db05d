package job

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// hints are what the command tells of its leftovers.
type hints struct {
	// substitutes is set if its text has a >(…). A script that it runs may have one too.
	substitutes bool
	// onlyPipes is set if it or its scripts have a | and no >(…). That is then where a leftover's pipe is from.
	onlyPipes bool
	// usesFIFO is set if they make or name a named pipe, which a leftover may have read and closed.
	usesFIFO bool
	// outputs are the paths that the job has declared.
	outputs []string
}

var (
	plainPipe   = lazyPattern(`[^|]\|[^|]`)
	shellScript = lazyPattern(`^#!.*sh\b`)
)

func (p *process) hints() hints {
	text, namesFIFO := withScripts(p.text, p.dir)
	h := hints{
		substitutes: substitutes(p.text), onlyPipes: !substitutes(text) && plainPipe().MatchString(text),
		usesFIFO: namesFIFO || strings.Contains(text, "mkfifo"),
	}
	if p.outputs != nil {
		h.outputs = p.outputs()
	}
	return h
}

// withScripts adds to a command the shell scripts that it names, and those that they name.
func withScripts(command, dir string) (text string, namesFIFO bool) {
	const mostWords, largestScript = 300, 64 << 10
	wordsOf := func(text string) []string {
		return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" \t\n'\"<>|&;()=", r) })
	}
	texts, words, seen := []string{command}, wordsOf(command), map[string]bool{}
	for i := 0; i < len(words) && len(seen) < mostWords; i++ {
		path := words[i]
		if !filepath.IsAbs(path) {
			path = filepath.Join(dir, path)
		}
		if seen[path] || strings.HasPrefix(path, "/dev/") || strings.HasPrefix(path, "/proc/") { // those would be the worker's own
			continue
		}
		seen[path] = true
		info, err := os.Stat(path)
		if err != nil {
			continue
		}
		namesFIFO = namesFIFO || info.Mode()&fs.ModeNamedPipe != 0
		isScript := strings.HasSuffix(path, ".sh") || i > 0 && slices.Contains([]string{"sh", "bash", "source", "."}, filepath.Base(words[i-1]))
		if info.Mode().IsRegular() && info.Size() <= largestScript && (isScript || info.Mode()&0o100 != 0) {
			if script, err := os.ReadFile(path); err == nil && (isScript || shellScript().Match(script)) {
				texts, words = append(texts, string(script)), append(words, wordsOf(string(script))...)
			}
		}
	}
	return strings.Join(texts, "\n"), namesFIFO
}
