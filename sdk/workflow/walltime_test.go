package workflow

import "testing"

func TestWalltimesAreReadAsSbatchDoes(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"90": "1h30m0s", "90:30": "1h30m30s", "4:00:00": "4h0m0s", "48:00:00": "48h0m0s",
		"1-6": "30h0m0s", "1-6:30": "30h30m0s", "1-06:30:15": "30h30m15s", "UNLIMITED": "0s",
	} {
		if got, err := ParseWalltime(text); err != nil || got.Std().String() != want {
			t.Errorf("%q is %s (%v), want %s", text, got.Std(), err, want)
		}
	}
	for _, text := range []string{"", "4h", "-5", "1:2:3:4", "1-2:3:4:5", "1:", "PT1H"} {
		if got, err := ParseWalltime(text); err == nil {
			t.Errorf("%q was read as %s", text, got)
		}
	}
}
