package spec

import (
	"math"
	"strconv"
	"strings"
)

// format is what follows the colon in {name:format}. The zero format gives the text as it is.
type format struct {
	// verb is 'q' to quote for the shell, 'd' to pad an integer to digits, or 'f' or 'e' to round to digits.
	verb   byte
	digits uint8
}

// parseFormat reads q, s, d, 0Nd, .Nf and .Ne.
func parseFormat(text string) (f format, known bool) {
	switch text {
	case "", "s":
		return format{}, true
	case "q", "d":
		return format{verb: text[0]}, true
	}
	if last := len(text) - 1; last > 1 && (text[0] == '0' && text[last] == 'd' || text[0] == '.' && (text[last] == 'f' || text[last] == 'e')) {
		if n, err := strconv.ParseUint(text[1:last], 10, 8); err == nil {
			return format{text[last], uint8(n)}, true
		}
	}
	return format{}, false
}

// nearestFormat is the format that text is a slip for, or "".
func nearestFormat(text string) string {
	text = strings.ToLower(strings.Trim(text, " %"))
	for _, guess := range []string{text, "0" + text, "." + text, text + "d", text + "f", strings.TrimPrefix(text, "0")} {
		if f, known := parseFormat(guess); known && f.digits > 0 {
			return guess
		}
	}
	return ""
}

// isObjectEntry tells the {key: value} of jq, Python or JavaScript from a placeholder, by what follows the colon.
func isObjectEntry(after string) bool {
	if _, known := parseFormat(after); known || nearestFormat(after) != "" || after[0] == '%' {
		return false
	}
	isPath := after[0] == '.' && (len(after) == 1 || !isDigits(after[1:2]))
	return isPath || strings.ContainsAny(after, " \t\n\"'$([") || strings.Contains(after, ",") && strings.Contains(after, ":")
}

func (f format) isNumeric() bool { return f.verb != 0 && f.verb != 'q' }

// appendTo adds the formatted text. Text that the format cannot read is added as it is, and does not fit.
func (f format) appendTo(out []byte, text string) (_ []byte, fits bool) {
	switch {
	case f.verb == 0:
		return append(out, text...), true
	case f.verb == 'q':
		return appendQuoted(out, text), true
	case f.verb != 'e' && isInteger(text):
		return f.appendInteger(out, text), true
	}
	number, ok := parseDecimal(text)
	switch {
	case !ok || f.verb == 'd' && number != math.Trunc(number):
		return append(out, text...), false
	case f.verb == 'd':
		return f.appendInteger(out, strconv.FormatFloat(number, 'f', -1, 64)), true
	}
	return strconv.AppendFloat(out, number, f.verb, int(f.digits), 64), true
}

// appendInteger works on the digits, so that no integer is too large.
func (f format) appendInteger(out []byte, text string) []byte {
	digits, width := text, int(f.digits)
	for digits != "" && digits[0] <= '0' { // a sign, and leading zeros
		digits = digits[1:]
	}
	if digits == "" {
		digits = "0"
	} else if text[0] == '-' {
		out, width = append(out, '-'), width-1
	}
	if f.verb == 'd' {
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

// appendQuoted adds text as one word of the shell. It splits a ${, which might later be taken for a token such as ${files.input.NAME}.
func appendQuoted(out []byte, text string) []byte {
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
