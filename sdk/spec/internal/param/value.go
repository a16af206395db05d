// Package param holds the values of parameters: how they are read from lists, ranges and tables, combined, and filled into a text.
//
// Start with value.go, then axis.go, instances.go and template.go.
package param

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// Value is one value of a parameter.
type Value struct {
	// Text is what a plain {name} gives.
	Text string
	// Written is how the file spells it, if not as text.
	Written string
	// isMissing marks an empty cell, as opposed to '', and a null of a JSON table.
	isMissing bool
	// IsQuoted marks text that is no number, whatever it looks like.
	IsQuoted bool
	// OnlyVerb, if set, is the one kind of format that applies to it.
	OnlyVerb byte
}

// AsWritten is how the file spells it.
func (v Value) AsWritten() string { return cmp.Or(v.Written, v.Text) }

// cellValue is a cell of a table or a line of a file: its text, without quotes around it.
func cellValue(cell string) Value {
	if last := len(cell) - 1; last > 0 && cell[0] == cell[last] && (cell[0] == '"' || cell[0] == '\'') {
		// 'a' or 'b' is two quoted words and not one.
		if inner := cell[1:last]; strings.Count(inner, cell[:1]) < 2 || inner[0] == cell[0] {
			return Value{Text: inner, IsQuoted: true}
		}
	}
	return Value{Text: cell, isMissing: cell == ""}
}

// ItemValue is an item of a list, where a number has one spelling however it is written: 1e-3 is 0.001.
func ItemValue(item string) Value {
	if n, err := strconv.ParseInt(item, 10, 64); err == nil {
		return Respelled(item, strconv.FormatInt(n, 10))
	}
	// Digits too many for an integer are an id, which a float would round.
	if f, ok := ParseDecimal(item); ok && !isInteger(item) {
		return Respelled(item, strconv.FormatFloat(f, 'f', -1, 64))
	}
	return cellValue(item)
}

// singleValue is the text of a parameter that has one value. It is respelled only if nothing is lost.
func singleValue(text string) Value {
	if v := ItemValue(text); !v.IsLossy() {
		return v
	}
	return Value{Text: text}
}

// nodeValue is a value from JSON, whose numbers are left to readNumber.
func nodeValue(n *document.Node, readNumber func(string) Value) Value {
	switch n.Kind {
	case document.String:
		return Value{Text: strings.ReplaceAll(n.Text, "\r\n", "\n"), IsQuoted: true}
	case document.Number:
		return readNumber(n.Text)
	}
	return Value{Text: string(n.JSON())}
}

// Respelled is a value whose text may differ from what was written.
func Respelled(written, text string) Value {
	if written == text {
		return Value{Text: text}
	}
	return Value{Text: text, Written: written}
}

// IsLossy reports whether the text lacks something that was written and may have been meant: the zeros
// of 007 and 3.10, a plus, a base, a capital, digits that were rounded off, or the look of an id such as 1E1.
func (v Value) IsLossy() bool {
	if v.Written == "" {
		return false
	}
	if _, ok := ParseDecimal(v.Written); !ok || v.Written[0] == '+' {
		return true
	}
	mantissa, exponent, _ := strings.Cut(strings.ToLower(strings.TrimPrefix(v.Written, "-")), "e")
	whole, fraction, hasPoint := strings.Cut(mantissa, ".")
	isID := !hasPoint && exponent != "" && isDigits(exponent) && (len(whole) > 1 || strings.Contains(v.Written, "E"))
	isRounded := strings.Trim(whole+fraction, "0") != strings.Trim(strings.Replace(v.Text, ".", "", 1), "-0")
	return isID || isRounded || IsZeroPadded(whole) || len(fraction) > 1 && strings.HasSuffix(fraction, "0")
}

// ParseDecimal reads a finite number in base ten.
func ParseDecimal(text string) (float64, bool) {
	if strings.Trim(text, "+-.0123456789eE") != "" {
		return 0, false
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil
}

// IsNumber reports whether ParseDecimal takes the text.
func IsNumber(text string) bool {
	_, ok := ParseDecimal(text)
	return ok
}

func isDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return text != ""
}

func isInteger(text string) bool {
	return isDigits(text) || text != "" && (text[0] == '-' || text[0] == '+') && isDigits(text[1:])
}

// IsZeroPadded is true for 007, and not for 0.
func IsZeroPadded(digits string) bool { return len(digits) > 1 && digits[0] == '0' && isDigits(digits) }

// TextNode is a string of a document.
func TextNode(text string) *document.Node { return &document.Node{Kind: document.String, Text: text} }
