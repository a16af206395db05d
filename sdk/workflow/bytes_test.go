package workflow

import (
	"encoding/json"
	"testing"
)

func FuzzBytesSurviveJSON(f *testing.F) {
	for _, raw := range []string{"", "café", "caf\xe9", "\xff\xfe", "\uFFFD", "\U0010FFE9", "\U0010FF7F", "\xf4\x8f", "\xf4\x8f\xbf", "\xed\xa0\x80", "é\xc3"} {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		var text string
		data, err := json.Marshal(EncodeBytes(raw))
		if err == nil {
			err = json.Unmarshal(data, &text)
		}
		if got := DecodeBytes(text); err != nil || got != raw {
			t.Errorf("%q came back as %q, %v", raw, got, err)
		}
	})
}

func TestOrdinaryTextIsNotEncoded(t *testing.T) {
	if text := "/home/zoë/数据 100%\\\uFFFD"; EncodeBytes(text) != text || DecodeBytes(text) != text {
		t.Errorf("%q was changed", text)
	}
}
