package oneliner

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// quoting is what a shell is in the middle of when it meets a placeholder.
type quoting int

const (
	unquoted quoting = iota
	singleQuotes
	dollarQuotes
	// doubleQuotes is also a here-document that expands variables.
	doubleQuotes
	literalDocument
	// expression is arithmetic, or the name in ${…}. No quote keeps text from being evaluated there.
	expression
)

// place is how one shell reads the spot where a placeholder stands.
type place struct {
	quoting quoting
	// needsVariable is set where no escape is safe for every item: in backquotes, a here-document or ${…}.
	needsVariable bool
	// followsName is set after $name, which plain text would lengthen.
	followsName bool
	// followsBackslash is set after one that would escape the item's first character.
	followsBackslash bool
	// delimiter ends a literalDocument.
	delimiter string
}

var inDoubleQuotes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `$`, `\$`, "`", "\\`")

// quote spells text so that the shell reads it back unchanged, and as one word.
func (p place) quote(text string, exported *variables) (string, error) {
	lead := ""
	if p.followsBackslash {
		lead = `\`
	}
	switch {
	case p.quoting == expression && !isPlain(text):
		return "", errors.New("the shell would evaluate it there; give only numbers and names")
	case p.quoting == literalDocument && (strings.Contains(text, "\n") || strings.Contains(text, p.delimiter)):
		return "", errors.New("it could end the here-document; hand it over as an argument")
	case p.quoting == expression || p.quoting == literalDocument:
		return text, nil
	case p.followsName || p.needsVariable && (!isPlain(text) || p.delimiter == text):
		reference := exported.add(text)
		if p.quoting == doubleQuotes {
			return lead + reference, nil
		}
		return lead + p.outsideQuotes(`"`+reference+`"`), nil
	case isPlain(text):
		return lead + text, nil
	case p.quoting == doubleQuotes:
		return lead + inDoubleQuotes.Replace(text), nil
	case p.quoting == singleQuotes:
		return strings.ReplaceAll(text, "'", `'\''`), nil
	default:
		return lead + p.outsideQuotes(singleQuoted(text)), nil
	}
}

// outsideQuotes closes the single quotes that the place is in, if any, and opens them again after the word.
func (p place) outsideQuotes(word string) string {
	switch p.quoting {
	case singleQuotes:
		return "'" + word + "'"
	case dollarQuotes:
		return "'" + word + "$'"
	default:
		return word
	}
}

func singleQuoted(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// isPlain is stricter than a word needs to be, as an item may stand inside braces or an assignment.
func isPlain(text string) bool {
	return text != "" && strings.Trim(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./-") == ""
}

func endsInEscape(text string) bool { return (len(text)-len(strings.TrimRight(text, `\`)))%2 == 1 }

// variables hold the values that a command sets before it starts. They are exported, since an inner shell may read them.
type variables []string

func (v *variables) add(value string) (reference string) {
	if !slices.Contains(*v, value) {
		*v = append(*v, value)
	}
	return fmt.Sprintf("${belay_item%d}", slices.Index(*v, value)+1)
}

func (v *variables) String() string {
	var text strings.Builder
	for i, value := range *v {
		fmt.Fprintf(&text, "export belay_item%d=%s; ", i+1, singleQuoted(value))
	}
	return text.String()
}
