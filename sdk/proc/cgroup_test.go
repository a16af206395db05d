package proc

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestMemoryCgroups(t *testing.T) {
	const unified = "30 25 0:26 / /sys/fs/cgroup/unified rw shared:5 - cgroup2 cgroup2 rw\n"
	for name, c := range map[string]struct {
		memberships, mounts string
		want                []string
	}{
		"version 2":                 {"0::/a/b\n", "30 25 0:26 / /cg rw - cgroup2 none rw\n", []string{"/cg/a/b", "/cg/a", "/cg"}},
		"version 2, in a container": {"0::/\n", "30 25 0:26 / /cg ro - cgroup2 none rw\n", []string{"/cg"}},
		"both versions":             {"4:cpu,memory:/a\n0::/b\n", unified + "31 25 0:27 / /mem rw - cgroup none rw,cpu,memory\n", []string{"/mem/a", "/mem"}},
		"version 1, in a container": {"4:memory:/docker/x\n", "31 25 0:27 /docker/x /mem ro - cgroup none rw,memory\n", []string{"/mem"}},
		"another part is mounted":   {"4:memory:/a\n", "31 25 0:27 /b /mem ro - cgroup none rw,memory\n", nil},
		"none":                      {"", unified, nil},
	} {
		if got := memoryCgroups(c.memberships, c.mounts); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestCgroupLimitIsTheTightest(t *testing.T) {
	dirs := []string{t.TempDir(), t.TempDir(), t.TempDir()}
	for i, file := range [][2]string{{"memory.max", "max\n"}, {"memory.max", "1048576\n"}, {"memory.limit_in_bytes", "9223372036854771712\n"}} {
		if err := os.WriteFile(filepath.Join(dirs[i], file[0]), []byte(file[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if got := cgroupLimit(8*workflow.MiB, dirs); got != workflow.MiB {
		t.Errorf("got %s", got)
	}
}
