package workflow

import (
	"testing"
	"time"
)

var memorySizes = map[string]Memory{"4GB": 4 * GiB, "1.5g": 1536 * MiB, "512Mi": 512 * MiB, "2 TiB": 2 * TiB, "1K": KiB, "1000": 1000}

var durations = map[string]time.Duration{
	"PT30M": 30 * time.Minute, "30m": 30 * time.Minute, "2h": 2 * time.Hour, "01:30:00": 90 * time.Minute, "1h 30min": 90 * time.Minute,
	"P0DT48H": 48 * time.Hour, "2-00:00:00": 48 * time.Hour, "P2W": 14 * day, "P1M": 2_629_800 * time.Second, "1.5": 1500 * time.Millisecond,
}

func TestUnits(t *testing.T) {
	t.Parallel()
	for text, want := range memorySizes {
		if got, err := ParseMemory(text); err != nil || got != want {
			t.Errorf("%q is %d (%v), want %d", text, got, err, want)
		}
	}
	for text, want := range durations {
		if got, err := ParseDuration(text); err != nil || got.Std() != want {
			t.Errorf("%q is %s (%v), want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "-1", "1,5g", "4x", "1e3", "P", "PT", "1:30", "99999999999999999999t", "9999999999h"} {
		_, memoryErr := ParseMemory(text)
		if _, err := ParseDuration(text); err == nil || memoryErr == nil {
			t.Errorf("%q was accepted: %v, %v", text, err, memoryErr)
		}
	}
}

func FuzzMemory(f *testing.F) {
	for text := range memorySizes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		size, _ := ParseMemory(text)
		if again, err := ParseMemory(size.String()); err != nil || again != size || size < 0 {
			t.Errorf("%q is %d, which reads back as %d (%v)", text, size, again, err)
		}
	})
}

func FuzzDuration(f *testing.F) {
	for text := range durations {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, _ := ParseDuration(text)
		if again, err := ParseDuration(d.String()); err != nil || again != d || d < 0 {
			t.Errorf("%q is %d, which reads back as %d (%v)", text, d, again, err)
		}
	})
}
