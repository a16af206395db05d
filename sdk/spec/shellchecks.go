package spec

import (
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
	"github.com/belay-hpc/belay/sdk/spec/internal/shell"
)

var (
	// setsUp ends a line whose last command changes the shell, and runs none of its arguments.
	setsUp = lazy.Pattern(`(^|[;&|])\s*(export|unset|set|cd|source|\.|ulimit|umask|module|ml|spack load|(conda|mamba|micromamba) activate)\s[^;&|]*$`)
	// wraps is a last line that is meant to run the command.
	wraps = lazy.Pattern(`\n\s*(exec\s+[^\s<>\d{]|(env|nice|time|timeout|srun|mpirun|mpiexec|(apptainer|singularity) exec|conda run|(ba|z)?sh)\s)[^\n;&|]*[^\\\n;&|]$|\n\s*\S+\.sh$`)
	// beyondBelay is an expansion that only a shell can carry out.
	beyondBelay = lazy.Pattern("^~[-+]|\\\\\\$|\\$[-($?!#@*\\d]|`|\\$\\{[#!]|\\$\\{\\w+([%#/^,\\[?=+]|:[^-])")
)

// checkInvocation warns of an invocation_script that would swallow the command, or miss it.
func (x *expansion) checkInvocation(job *Job) {
	script, at := strings.TrimSpace(job.InvocationScript), job.node.At("invocation_script")
	switch {
	case wraps().MatchString(script) && (strings.HasPrefix(strings.TrimSpace(wraps().FindString(script)), "exec") || !strings.HasSuffix(job.InvocationScript, "\n")):
		x.warn(at, "the command starts a new line after the invocation_script, so `%.60s` does not get it; to hand it over, end that line with a space and \\", strings.TrimSpace(wraps().FindString(script)))
	case strings.ContainsAny(job.InvocationScript, "\r\n"):
	case slices.ContainsFunc(shell.QuotedSpans(script), func(s shell.Span) bool { return s.Kind == '#' }):
		x.warn(at, "the command is put after the invocation_script on the same line, and so into its comment; remove the comment")
	case setsUp().MatchString(script):
		x.warn(at, "the command is put after the invocation_script on the same line, as more arguments of `%.60s`; to run one after the other, end the script with &&",
			strings.TrimLeft(setsUp().FindString(script), ";&| "))
	}
}

// checkPath warns of a path that belay and the job's shell would read differently.
func (x *expansion) checkPath(path string, at *document.Node) {
	if beyondBelay().MatchString(path) {
		x.warn(at, "belay reads only ~, $NAME, ${NAME} and ${NAME:-default} in a path, and will look for the rest as it is written; put the value into env or a parameter")
	}
}
