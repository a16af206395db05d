package job

import (
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"unicode"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// hasPipefail is false for an older dash, which ends at the sight of that option.
var hasPipefail = sync.OnceValue(func() bool {
	return filepath.Base(spawn.Shell()) == "bash" || exec.Command(spawn.Shell(), "-c", "set -o pipefail").Run() == nil
})

// roomForArguments lets a program take 6 MiB of arguments, which is the most, since Linux gives them a quarter of the stack's limit.
const roomForArguments = `[ "$(ulimit -s)" = unlimited ] || [ "$(ulimit -s)" -ge 24576 ] || ulimit -S -s 24576 2>/dev/null || :; `

// shellLine is invoke with what the job's options ask of its shell. That goes on the same line, so that the shell's messages keep their line numbers.
func (a *Attempt) shellLine() (argv []string, line string) {
	if argv, line = invoke(a.InvocationScript, a.Argv, a.Command); argv != nil {
		return argv, ""
	}
	if workflow.Or(a.Strict, false) {
		line = strictly(a.InvocationScript, line, hasPipefail())
	}
	if len(line) > 512<<10 { // such as a merge, with the paths of a whole sweep
		line = roomForArguments + line
	}
	return nil, line
}

// strictly has a line that invoke made stop at its first failure. A script that sets the shell up
// is spared -u, which `conda activate` and `module load` do not stand.
func strictly(script, line string, hasPipefail bool) string {
	options := "set -eo pipefail; "
	if !hasPipefail {
		if options = "set -e; "; plainPipe().MatchString(line) {
			options += `echo "belay: this shell has no pipefail, so strict sees only the last command of a pipe fail; install bash here" >&2; `
		}
	}
	hasLines := strings.ContainsAny(script, "\r\n")
	setUp := strings.TrimSpace(script)
	if hasLines {
		setUp = strings.TrimRightFunc(strings.ReplaceAll(script, "\r\n", "\n"), unicode.IsSpace)
	}
	end := min(len(setUp)+1, len(line))
	between := ""
	switch last := setUp[strings.LastIndexByte(setUp, '\n')+1:]; {
	case setUp == "" || strings.HasSuffix(last, `\`) || strings.HasSuffix(last, `\;`) || strings.HasSuffix(last, "|"):
	case strings.HasSuffix(last, "&&"): // -e passes over a failure in front of that
		between = ": || exit; set -u; "
	case hasLines || strings.HasSuffix(last, ";"):
		between = "set -u; "
	}
	if between == "" { // the script runs the command
		return options + "set -u; " + line
	}
	return options + line[:end] + between + line[end:]
}
