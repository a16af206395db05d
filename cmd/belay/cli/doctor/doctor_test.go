package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/config"
)

func TestLogout(t *testing.T) {
	t.Parallel()
	const main, dropIn, linger = "etc/systemd/logind.conf", "etc/systemd/logind.conf.d/site.conf", "var/lib/systemd/linger/user"
	for _, c := range []struct {
		files      map[string]string
		hasService bool
		want       Status
	}{
		{map[string]string{main: "[Login]\n#KillUserProcesses=yes\n"}, false, OK},
		{map[string]string{main: "[Login]\nKillUserProcesses=yes\n"}, false, Warning},
		{map[string]string{main: "KillUserProcesses=yes", dropIn: "KillUserProcesses = no"}, false, OK},
		{map[string]string{main: "KillUserProcesses=yes\nKillExcludeUsers=root user"}, false, OK},
		{map[string]string{dropIn: "KillOnlyUsers=user"}, false, Warning},
		{map[string]string{main: "KillUserProcesses=yes", linger: ""}, false, Warning},
		{map[string]string{main: "KillUserProcesses=yes", linger: ""}, true, OK},
		{nil, true, Warning},
	} {
		root := t.TempDir()
		for name, text := range c.files {
			path := filepath.Join(root, name)
			if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
				t.Fatal(err)
			}
		}
		if got := Logout(root, "user", c.hasService); got.Status != c.want || strings.Contains(got.Fix, "enable-linger user") != (c.want == Warning) {
			t.Errorf("%+v: %+v", c, got)
		}
	}
}

func TestUnsafeModeFails(t *testing.T) {
	t.Parallel()
	nfs := config.FileSystem{Name: "NFS", IsNetwork: true, HasLocks: true}
	for mode, want := range map[string]Status{config.ModeAuto: OK, config.ModeNoLocks: OK, config.ModeLocal: Failed} {
		if got := fileSystem(nfs, config.Database{Mode: mode}); got.Status != want {
			t.Errorf("%s: %+v", mode, got)
		}
	}
}
