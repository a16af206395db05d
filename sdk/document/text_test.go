package document

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
)

func TestEncodings(t *testing.T) {
	t.Parallel()
	for _, data := range []string{
		"aé\nb", "\xef\xbb\xbfaé\r\nb", "aé\rb\x1a",
		"\xff\xfea\x00\xe9\x00\r\x00\n\x00b\x00", "a\x00\xe9\x00\n\x00b\x00", "\xfe\xff\x00a\x00\xe9\x00\n\x00b",
		"\xff\xfe\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00",
	} {
		if got, err := Read(strings.NewReader(data)); err != nil || got != "aé\nb" {
			t.Errorf("%q is read as %q (%v)", data, got, err)
		}
	}
	for data, want := range map[string]string{"ab\ncaf\xe9\n": "line 2: the line is not UTF-8", "abc\n\n\x00": "line 3: the line holds a NUL", "PK\x03\x04": "this is a spreadsheet"} {
		if _, err := Text([]byte(data)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", data, err, want)
		}
	}
}

func TestAnEndlessStreamIsRefused(t *testing.T) {
	t.Parallel()
	if _, err := Read(rand.Reader); !errors.Is(err, ErrTooLarge) {
		t.Error(err)
	}
}

// FuzzJSON holds the parser to the standard library's on all that both accept.
func FuzzJSON(f *testing.F) {
	for _, seed := range []string{`{"a": [1, -2.5e3, true, null], "b": "\ud83d\ude00\n\/"}`, `{a: 'x\x41', /**/ b: [.5, 0x1F,],}`, `[[[`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, err := ParseJSON(text)
		var want, got any
		if json.Unmarshal([]byte(text), &want) != nil || len(text) > MaxNesting {
			if err == nil && !json.Valid(n.JSON()) {
				t.Errorf("%q is written as %s", text, n.JSON())
			}
			return
		}
		if err != nil || json.Unmarshal(n.JSON(), &got) != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q is %v (%v), want %v", text, got, err, want)
		}
	})
}
