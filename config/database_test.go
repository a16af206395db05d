package config

import "testing"

func TestModeFollowsTheFileSystem(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		magic          uint32
		hasLocks       bool
		setting, wants string
	}{
		{0xef53, true, ModeAuto, ModeLocal},
		{0x6969, true, ModeAuto, ModeNetwork},     // NFS
		{0x0bd00bd0, true, ModeAuto, ModeNetwork}, // Lustre
		{0x47504653, true, ModeAuto, ModeNetwork}, // GPFS
		{0x0bd00bd0, false, ModeAuto, ModeNoLocks},
		{0xef53, true, ModeNetwork, ModeNetwork},
	} {
		fs := fileSystemOf(c.magic)
		fs.HasLocks = c.hasLocks
		if got := (Database{Mode: c.setting}).ModeOn(fs); got != c.wants {
			t.Errorf("%s on %+v is %s, want %s", c.setting, fs, got, c.wants)
		}
	}
}
