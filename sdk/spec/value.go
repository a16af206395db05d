package spec

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// value is one value of a parameter.
type value struct {
	// text is what a plain {name} gives.
	text string
	// written is how the file spells it, if not as text.
	written string
	// isMissing marks an empty cell, as opposed to '', and a null of a JSON table.
	isMissing bool
	// isQuoted marks text that is no number, whatever it looks like.
	isQuoted bool
	// onlyVerb, if set, is the one kind of format that applies to it.
	onlyVerb byte
}

func (v value) asWritten() string { return cmp.Or(v.written, v.text) }

// cellValue is a cell of a table or a line of a file: its text, without quotes around it.
func cellValue(cell string) value {
	if last := len(cell) - 1; last > 0 && cell[0] == cell[last] && (cell[0] == '"' || cell[0] == '\'') {
		// 'a' or 'b' is two quoted words and not one.
		if inner := cell[1:last]; strings.Count(inner, cell[:1]) < 2 || inner[0] == cell[0] {
			return value{text: inner, isQuoted: true}
		}
	}
	return value{text: cell, isMissing: cell == ""}
}

// itemValue is an item of a list, where a number has one spelling however it is written: 1e-3 is 0.001.
func itemValue(item string) value {
	if n, err := strconv.ParseInt(item, 10, 64); err == nil {
		return respelled(item, strconv.FormatInt(n, 10))
	}
	// Digits too many for an integer are an id, which a float would round.
	if f, ok := parseDecimal(item); ok && !isInteger(item) {
		return respelled(item, strconv.FormatFloat(f, 'f', -1, 64))
	}
	return cellValue(item)
}

// singleValue is the text of a parameter that has one value. It is respelled only if nothing is lost.
func singleValue(text string) value {
	if v := itemValue(text); !v.isLossy() {
		return v
	}
	return value{text: text}
}

// nodeValue is a value from JSON, whose numbers are left to readNumber.
func nodeValue(n *document.Node, readNumber func(string) value) value {
	switch n.Kind {
	case document.String:
		return value{text: strings.ReplaceAll(n.Text, "\r\n", "\n"), isQuoted: true}
	case document.Number:
		return readNumber(n.Text)
	}
	return value{text: string(n.JSON())}
}

func respelled(written, text string) value {
	if written == text {
		return value{text: text}
	}
	return value{text: text, written: written}
}

// isLossy reports whether the text lacks something that was written and may have been meant: the zeros
// of 007 and 3.10, a plus, a base, a capital, digits that were rounded off, or the look of an id such as 1E1.
func (v value) isLossy() bool {
	if v.written == "" {
		return false
	}
	if _, ok := parseDecimal(v.written); !ok || v.written[0] == '+' {
		return true
	}
	mantissa, exponent, _ := strings.Cut(strings.ToLower(strings.TrimPrefix(v.written, "-")), "e")
	whole, fraction, hasPoint := strings.Cut(mantissa, ".")
	isID := !hasPoint && exponent != "" && isDigits(exponent) && (len(whole) > 1 || strings.Contains(v.written, "E"))
	isRounded := strings.Trim(whole+fraction, "0") != strings.Trim(strings.Replace(v.text, ".", "", 1), "-0")
	return isID || isRounded || isZeroPadded(whole) || len(fraction) > 1 && strings.HasSuffix(fraction, "0")
}

// parseDecimal reads a finite number in base ten.
func parseDecimal(text string) (float64, bool) {
	if strings.Trim(text, "+-.0123456789eE") != "" {
		return 0, false
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil
}

func isNumber(text string) bool {
	_, ok := parseDecimal(text)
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

func isZeroPadded(digits string) bool { return len(digits) > 1 && digits[0] == '0' && isDigits(digits) }
