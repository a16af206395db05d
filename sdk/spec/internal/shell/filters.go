package shell

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
)

var (
	shellWord   = lazy.Pattern(`('[^']*'|"(\\.|[^"])*"|\\.|[^\s'"\\])+`)
	filterName  = lazy.Pattern(`(^|[/'])(\w*awk|\w*jq|g?sed)'?$`)
	redirection = lazy.Pattern(`^\d*[<>]+`)
	// optionValues counts the words after an option of awk or jq that are not its program.
	optionValues = map[string]int{"-v": 1, "-F": 1, "--indent": 1, "--arg": 2, "--argjson": 2, "--slurpfile": 2, "--rawfile": 2}
)

// isFilterData reports whether the span is an argument of awk, jq or sed other than its program: a file, or an option's value.
func (s Span) isFilterData() bool {
	lead := strings.TrimSuffix(s.Lead, string(s.Kind))
	words := shellWord().FindAllString(lead, -1)
	if len(words) > 0 && strings.HasSuffix(lead, words[len(words)-1]) { // the span goes on with that word
		words = words[:len(words)-1]
	}
	name, hasProgram, values := "", false, 0
	for _, word := range words {
		switch bare := strings.Trim(word, `'"`); {
		case values > 0:
			values--
		case filterName().MatchString(word):
			name, hasProgram = bare, false
		case redirection().MatchString(word):
			if redirection().FindString(word) == word {
				values = 1
			}
		case strings.HasPrefix(bare, "-"):
			values = optionValues[bare]
			if !strings.HasSuffix(name, "jq") && (strings.HasPrefix(bare, "--expression") || bare[1:] == "e" || bare[1:] == "ne") {
				hasProgram = false
			}
		case bare != "":
			hasProgram = true
		}
	}
	return name != "" && (hasProgram || values > 0)
}
