package job

import (
	"os/exec"
	"strings"
	"testing"
)

func TestStrictInEveryShell(t *testing.T) {
	t.Parallel()
	for _, shell := range [][]string{{"bash"}, {"dash"}, {"busybox", "sh"}} {
		run := func(line string) (string, error) {
			out, err := exec.Command(shell[0], append(shell[1:len(shell):len(shell)], "-c", line)...).CombinedOutput()
			return string(out), err
		}
		if _, err := run(":"); err != nil {
			continue
		}
		_, noPipefail := run("set -o pipefail")
		for _, c := range []struct {
			script, command string
			succeeds        bool
		}{
			{"", "echo a | cat", true}, {"", "false; true", false}, {"", "echo $UNSET", false}, {"", "false | cat", noPipefail != nil},
			{"echo $UNSET\n", "true", true}, {"true\n", "echo $UNSET", false}, {"false\ntrue", "true", false}, {"true # note\n", "false; true", false},
			{"echo $UNSET &&", "true", true}, {"true &&", "echo $UNSET", false}, {"false &&", "true; true", false}, {"echo $UNSET;", "true", true},
			{"env A=1", "printenv A", true}, {"true\nenv A=1 \\", "printenv A", true}, {"echo a |", "grep a", true},
		} {
			_, line := invoke(c.script, nil, c.command)
			out, err := run(strictly(c.script, line, noPipefail == nil))
			if (err == nil) != c.succeeds || strings.Contains(out, "no pipefail") != (noPipefail != nil && strings.Contains(line, "|")) {
				t.Errorf("%v: %q before %q gives %v: %s", shell, c.script, c.command, err, out)
			}
		}
	}
}
