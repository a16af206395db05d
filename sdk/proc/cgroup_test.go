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
		if got := cgroups("memory", c.memberships, c.mounts); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestCPUCgroupIsNotCPUSet(t *testing.T) {
	mounts := "31 25 0:27 / /set rw - cgroup none rw,cpuset\n32 25 0:28 / /cpu rw - cgroup none rw,cpu,cpuacct\n"
	if got := cgroups("cpu", "3:cpu,cpuacct:/a\n2:cpuset:/b\n0::/c\n", mounts); !slices.Equal(got, []string{"/cpu/a", "/cpu"}) {
		t.Errorf("got %q", got)
	}
}

// files are the contents of one cgroup.
type files map[string]string

func nested(t *testing.T, levels []files) (dirs []string) {
	for _, level := range levels {
		dirs = append(dirs, t.TempDir())
		for name, text := range level {
			if err := os.WriteFile(filepath.Join(dirs[len(dirs)-1], name), []byte(text+"\n"), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	return dirs
}

func TestMemoryLimitIsTheTightest(t *testing.T) {
	for _, levels := range [][]files{
		{{"memory.max": "max"}, {"memory.max": "1048576"}, {"memory.limit_in_bytes": "9223372036854771712"}},
		{{"memory.max": "2097152", "memory.high": "max"}, {"memory.max": "max", "memory.high": "1048576"}},
	} {
		if got := memoryLimit(8*workflow.MiB, nested(t, levels)); got != workflow.MiB {
			t.Errorf("%v: got %s", levels, got)
		}
	}
}

func TestCPULimitIsTheTightest(t *testing.T) {
	v1 := func(quota string) files { return files{"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": "50000"} }
	for want, cases := range map[int][][]files{
		8: {nil, {{"cpu.max": "max 100000"}}, {v1("-1")}, {{"cpu.max": "1600000 100000"}}},
		2: {{{"cpu.max": "400000 100000"}, {"cpu.max": "250000 100000"}}, {v1("-1"), v1("100000"), v1("300000")}},
		1: {{{"cpu.max": "10000 100000"}}, {v1("75000")}},
	} {
		for _, levels := range cases {
			if got := cpuLimit(8, nested(t, levels)); got != want {
				t.Errorf("%v: got %d, want %d", levels, got, want)
			}
		}
	}
}
