package param

import (
	"math"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/shell"
)

// Format is what follows the colon in {name:format}. The zero format gives the text as it is.
type Format struct {
	// Verb is 'q' to quote for the shell, 'd' to pad an integer to digits, or 'f' or 'e' to round to digits.
	Verb   byte
	digits uint8
}

// ParseFormat reads q, s, d, 0Nd, .Nf and .Ne.
func ParseFormat(text string) (f Format, known bool) {
	switch text {
	case "", "s":
		return Format{}, true
	case "q", "d":
		return Format{Verb: text[0]}, true
	}
	if last := len(text) - 1; last > 1 && (text[0] == '0' && text[last] == 'd' || text[0] == '.' && (text[last] == 'f' || text[last] == 'e')) {
		if n, err := strconv.ParseUint(text[1:last], 10, 8); err == nil {
			return Format{text[last], uint8(n)}, true
		}
	}
	return Format{}, false
}

// NearestFormat is the format that text is a slip for, or "".
func NearestFormat(text string) string {
	text = strings.ToLower(strings.Trim(text, " %"))
	for _, guess := range []string{text, "0" + text, "." + text, text + "d", text + "f", strings.TrimPrefix(text, "0")} {
		if f, known := ParseFormat(guess); known && f.digits > 0 {
			return guess
		}
	}
	return ""
}

// IsObjectEntry tells the {key: value} of jq, Python or JavaScript from a placeholder, by what follows the colon.
func IsObjectEntry(after string) bool {
	if _, known := ParseFormat(after); known || NearestFormat(after) != "" || after[0] == '%' {
		return false
	}
	isPath := after[0] == '.' && (len(after) == 1 || !isDigits(after[1:2]))
	return isPath || strings.ContainsAny(after, " \t\n\"'$([") || strings.Contains(after, ",") && strings.Contains(after, ":")
}

// IsNumeric reports whether the format needs a number.
func (f Format) IsNumeric() bool { return f.Verb != 0 && f.Verb != 'q' }

// appendTo adds the formatted text. Text that the format cannot read is added as it is, and does not fit.
func (f Format) appendTo(out []byte, text string) (_ []byte, fits bool) {
	switch {
	case f.Verb == 0:
		return append(out, text...), true
	case f.Verb == 'q':
		return shell.AppendQuoted(out, text), true
	case f.Verb != 'e' && isInteger(text):
		return f.appendInteger(out, text), true
	}
	number, ok := ParseDecimal(text)
	switch {
	case !ok || f.Verb == 'd' && number != math.Trunc(number):
		return append(out, text...), false
	case f.Verb == 'd':
		return f.appendInteger(out, strconv.FormatFloat(number, 'f', -1, 64)), true
	}
	return strconv.AppendFloat(out, number, f.Verb, int(f.digits), 64), true
}

// appendInteger works on the digits, so that no integer is too large.
func (f Format) appendInteger(out []byte, text string) []byte {
	digits, width := text, int(f.digits)
	for digits != "" && digits[0] <= '0' { // a sign, and leading zeros
		digits = digits[1:]
	}
	if digits == "" {
		digits = "0"
	} else if text[0] == '-' {
		out, width = append(out, '-'), width-1
	}
	if f.Verb == 'd' {
		return append(appendZeros(out, width-len(digits)), digits...)
	}
	if out = append(out, digits...); f.digits > 0 {
		out = appendZeros(append(out, '.'), int(f.digits))
	}
	return out
}

func appendZeros(out []byte, n int) []byte {
	for range n {
		out = append(out, '0')
	}
	return out
}
