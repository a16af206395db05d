package batch

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Script is a batch script that starts a request's worker. It never holds the request's Env,
// which has a secret: give the submit command Environ, or set EnvFile.
type Script struct {
	// Prefix starts each directive's line, such as #SBATCH or #PBS.
	Prefix     string
	Directives []string
	// Preamble is shell text from the configuration, such as `module load gcc`.
	Preamble string
	// EnvFile, if set, is a file made by WriteEnvFile. The script reads it and deletes it.
	EnvFile string
	// Launcher goes in front of the worker's command, such as srun and its options.
	Launcher []string
}

// Text writes the script. A directive that would take more than its own line is refused with sdk.Unrunnable.
func (s Script) Text(request sdk.Request) (string, error) {
	lines := []string{"#!/bin/bash"}
	for _, directive := range s.Directives {
		if strings.ContainsFunc(directive, unicode.IsControl) {
			return "", sdk.Unrunnable(fmt.Errorf("the scheduler option %q holds a line break or another control character; remove it", directive))
		}
		lines = append(lines, s.Prefix+" "+directive)
	}
	// Schedulers look for directives up to the first command, so none can come from what follows.
	lines = append(lines, ":")
	if s.Preamble != "" {
		lines = append(lines, s.Preamble)
	}
	if s.EnvFile != "" {
		lines = append(lines, ". "+Quote(s.EnvFile)+" || exit", "rm -f "+Quote(s.EnvFile))
	}
	// With exec, the scheduler's signals reach the worker and not a shell.
	lines = append(lines, "exec "+Quote(slices.Concat(s.Launcher, request.Command)...))
	return strings.Join(lines, "\n") + "\n", nil
}

// Quote writes words so that a POSIX shell reads each back as it is.
func Quote(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		// As the first word, NAME=value would be an assignment.
		if quoted[i] = word; word == "" || strings.ContainsFunc(word, isSpecial) || (i == 0 && strings.Contains(word, "=")) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

func isSpecial(r rune) bool { return !isNameRune(r) && !strings.ContainsRune("-./:,=+@", r) }

func isNameRune(r rune) bool {
	return r == '_' || r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r))
}

// Environ is base with the request's Env on top, for a submit command that hands its environment to the job.
func Environ(base []string, request sdk.Request) []string {
	env := slices.Clone(base)
	for _, name := range slices.Sorted(maps.Keys(request.Env)) {
		env = append(env, name+"="+request.Env[name])
	}
	return env
}

// SharedWithJobs has a bash script tell the worker which variables a preamble has set. Jobs get
// their submitter's environment, and would otherwise see nothing of a `module load`.
func SharedWithJobs(preamble string) string {
	if preamble == "" {
		return ""
	}
	return `declare -A belay_before; for belay_name in $(compgen -e); do belay_before[$belay_name]="=${!belay_name}"; done
` + preamble + `
export ` + wire.EnvWorkerExports + `="$(for n in $(compgen -e); do [[ ${belay_before[$n]-} == "=${!n}" || $n == *PWD ]] || printf '%s ' "$n"; done)"
for belay_name in $` + wire.EnvWorkerExports + `; do export "` + wire.EnvWorkerBefore + `$belay_name=${belay_before[$belay_name]:+${belay_before[$belay_name]:1}}"; done`
}

// Exports writes the request's Env as shell commands. They hold its secret: send them through a pipe, or use WriteEnvFile.
func Exports(request sdk.Request) (string, error) {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(request.Env)) {
		if name == "" || strings.ContainsFunc(name, func(r rune) bool { return !isNameRune(r) }) {
			return "", fmt.Errorf("%q is not the name of a variable", name)
		}
		fmt.Fprintf(&text, "export %s=%s\n", name, Quote(request.Env[name]))
	}
	return text.String(), nil
}

// WriteEnvFile puts the request's Env in a new file that only its owner can read. Compute nodes must see the path.
func WriteEnvFile(path string, request sdk.Request) error {
	text, err := Exports(request)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}

// Walltime writes hours:minutes:seconds, rounded up. Schedulers disagree on what shorter forms mean.
func Walltime(d time.Duration) string {
	seconds := int64((d + time.Second - 1) / time.Second)
	return fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
}

// LastLines returns the end of a log on one line, to say why an allocation ended. It is "" if the log cannot be read.
func LastLines(path string, n int) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return ""
	}
	tail := make([]byte, min(info.Size(), messageLimit))
	read, _ := file.ReadAt(tail, info.Size()-int64(len(tail))) // what was read will do
	lines := strings.Split(strings.TrimSpace(string(tail[:read])), "\n")
	return strings.Join(lines[max(len(lines)-n, 0):], "; ")
}
