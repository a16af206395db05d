package shell

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
)

// AppendQuoted adds text as one word of the shell. It splits a ${, which might later be taken for a token such as ${files.input.NAME}.
func AppendQuoted(out []byte, text string) []byte {
	out = append(out, '\'')
	for i := range len(text) {
		switch out = append(out, text[i]); {
		case text[i] == '\'':
			out = append(out, `\''`...)
		case text[i] == '{' && i > 0 && text[i-1] == '$':
			out = append(out, `''`...)
		}
	}
	return append(out, '\'')
}

// IsPlainWord reports whether a shell reads the text as it is, wherever it stands.
func IsPlainWord(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool {
		return r < utf8.RuneSelf && !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-./:+@%", r)
	})
}

var (
	livePart     = lazy.Pattern(`^~[\w.-]*(/|$)|\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*(:?-[\w./~$+-]*)?\}`)
	wildcardPart = lazy.Pattern(`(?s)\\.|[*?]+|\[[!^]?[\w.-]+\]|\{[\w.-]*(,[\w.-]*)+\}`)
)

// QuotePath makes a path one word. The shell still reads the ~ and the variables of a live one, and the wildcards of a pattern.
func QuotePath(text string, isLive, isPattern bool) string {
	var out []byte
	for text != "" {
		var found []int
		if isLive {
			found = livePart().FindStringIndex(text)
		}
		if next := wildcardPart().FindStringIndex(text); isPattern && next != nil && (found == nil || next[0] < found[0]) {
			found = next
		}
		if found == nil || text[found[0]] == '~' && out != nil {
			found = []int{len(text), len(text)}
		}
		if plain := text[:found[0]]; plain != "" {
			out = AppendQuoted(out, plain)
		}
		if part := text[found[0]:found[1]]; strings.HasPrefix(part, "$") {
			out = append(out, `"`+strings.Replace(part, "-~/", "-$HOME/", 1)+`"`...)
		} else {
			out = append(out, part...)
		}
		text = text[found[1]:]
	}
	return string(out)
}

// FitsHeredoc reports whether a path, which cannot be quoted there, comes through a here-document as it is meant.
func FitsHeredoc(text string, isLive bool) bool {
	if isLive {
		text = livePart().ReplaceAllString(text, "")
	}
	return !strings.ContainsAny(text, "$`\\\n")
}
