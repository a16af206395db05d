package param

import (
	"strings"
	"unicode/utf8"

	"github.com/belay-hpc/belay/sdk/document"
)

// LostReturn is the warning for a value that holds one.
const LostReturn = `\r\n becomes \n in a value; to keep it, write \\r\\n and give that to printf %b in the command`

// UnknownEscape finds the first backslash in a string of JSON that stands for nothing, and so is dropped. It gives nil if there is none.
func UnknownEscape(text string) error {
	if !strings.Contains(text, `\`) {
		return nil
	}
	var quote byte
	for i := 0; i < len(text)-1; i++ {
		switch c, rest := text[i], text[i:]; {
		case c == '\n' || quote != 0 && c == quote:
			quote = 0
		case quote != 0 && c == '\\':
			i++
			if r, _ := utf8.DecodeRuneInString(text[i:]); !strings.ContainsRune("\"'\\/bfnrtv0xu\n\u2028\u2029", r) {
				return document.Errorf(strings.Count(text[:i], "\n")+1, `\%c loses its backslash, since JSON has no such escape; write \\%[1]c to keep it, and so for others like it`, r)
			}
		case quote != 0:
		case c == '"' || c == '\'':
			quote = c
		case c == '#' || strings.HasPrefix(rest, "//"):
			comment, _, _ := strings.Cut(rest, "\n")
			i += len(comment)
		case strings.HasPrefix(rest, "/*"):
			comment, _, _ := strings.Cut(rest, "*/")
			i += len(comment) + 1
		}
	}
	return nil
}
