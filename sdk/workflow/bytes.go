package workflow

import (
	"strings"
	"unicode/utf8"
)

// A byte from 0x80 up is written as the character byteBase plus the byte, at the end of Unicode's last private plane.
const (
	byteBase = 0x10FF00
	// bytePrefix begins each of those characters in UTF-8.
	bytePrefix = "\xf4\x8f"
)

func standsForByte(r rune) bool { return r >= byteBase+utf8.RuneSelf }

// EncodeBytes makes a path or a variable fit for the API and the store, which hold only UTF-8.
// Each byte that is not UTF-8 becomes the character U+10FF00 plus the byte. Ordinary text stays as it is.
func EncodeBytes(raw string) string {
	if utf8.ValidString(raw) && !strings.Contains(raw, bytePrefix) {
		return raw
	}
	var text strings.Builder
	for raw != "" {
		r, size := utf8.DecodeRuneInString(raw)
		if standsForByte(r) || (r == utf8.RuneError && size == 1) {
			r, size = byteBase+rune(raw[0]), 1
		}
		text.WriteRune(r)
		raw = raw[size:]
	}
	return text.String()
}

// DecodeBytes undoes EncodeBytes. It is called where a path or a variable is handed to the system.
func DecodeBytes(text string) string {
	if !strings.Contains(text, bytePrefix) {
		return text
	}
	raw := make([]byte, 0, len(text))
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if standsForByte(r) {
			raw = append(raw, byte(r-byteBase))
		} else {
			raw = append(raw, text[:size]...)
		}
		text = text[size:]
	}
	return string(raw)
}
