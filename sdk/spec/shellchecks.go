package spec

import (
	"slices"
	"strings"
)

var (
	// setsUp ends a line whose last command changes the shell, and runs none of its arguments.
	setsUp = lazyPattern(`(^|[;&|])\s*(export|unset|set|cd|source|\.|ulimit|umask|module|ml|spack load|(conda|mamba|micromamba) activate)\s[^;&|]*$`)
	// beyondBelay is an expansion that only a shell can carry out.
	beyondBelay = lazyPattern("\\$\\(|`|\\$\\{[#!]|\\$\\{\\w+([%#/^,\\[?=+]|:[^-])")
)

// checkInvocation warns of a one-line invocation_script that the command would be lost in, since it is put on the same line.
func (x *expansion) checkInvocation(job *Job) {
	script, at := strings.TrimSpace(job.InvocationScript), job.node.At("invocation_script")
	switch {
	case strings.ContainsAny(job.InvocationScript, "\r\n"):
	case slices.ContainsFunc(quotedSpans(script), func(s span) bool { return s.kind == '#' }):
		x.warn(at, "the command is put after the invocation_script on the same line, and so into its comment; remove the comment")
	case setsUp().MatchString(script):
		x.warn(at, "the command is put after the invocation_script on the same line, as more arguments of `%.60s`; to run one after the other, end the script with &&",
			strings.TrimLeft(setsUp().FindString(script), ";&| "))
	}
}

// checkPath warns of a path that belay and the job's shell would read differently.
func (x *expansion) checkPath(f *File) {
	if beyondBelay().MatchString(f.Path) {
		x.warn(f.node.At("path"), "belay reads only ~, $NAME, ${NAME} and ${NAME:-default} in a path, and will look for the rest as it is written; put the value into env or a parameter")
	}
}
