package workflow

import "testing"

func TestWalltimesAreReadAsSbatchDoes(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"90": "01:30:00", "90:30": "01:30:30", "4:00:00": "04:00:00", "48:00:00": "2-00:00:00",
		"1-6": "1-06:00:00", "1-6:30": "1-06:30:00", "1-06:30:15": "1-06:30:15", "UNLIMITED": "00:00:00",
	} {
		if got, err := ParseWalltime(text); err != nil || got.Walltime() != want {
			t.Errorf("%q is %s (%v), want %s", text, got.Walltime(), err, want)
		}
	}
	for _, text := range []string{"", "4h", "-5", "1:2:3:4", "1-2:3:4:5", "1:", "PT1H"} {
		if got, err := ParseWalltime(text); err == nil {
			t.Errorf("%q was read as %s", text, got)
		}
	}
}
