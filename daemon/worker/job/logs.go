package job

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// How much of the end of stderr is stored with an attempt. A success keeps less, as there may be millions.
const (
	tailLines        = 50
	tailBytes        = 8 << 10
	successTailBytes = 256
)

// logs are an attempt's open log files. A nil one is not wanted.
type logs struct {
	stdout, stderr *os.File
	deleteOnOK     bool
}

func (a *Attempt) stdio() workflow.Stdio {
	if a.Stdio != nil {
		return *a.Stdio
	}
	if override, ok := a.Workflow.Execution.JobStdioOverrides[a.Name]; ok {
		return override
	}
	return workflow.Or(a.Workflow.Execution.Stdio, workflow.Stdio{})
}

func (a *Attempt) openLogs() (*logs, error) {
	stdio := a.stdio()
	l := &logs{deleteOnOK: stdio.DeleteOnSuccess}
	var outErr, errErr error
	stem := a.LogPath(a.Workflow.OutputDir, "")
	create := func(kind workflow.LogKind) (*os.File, error) { return a.Workflow.createLog(stem + string(kind)) }
	switch stdio.Mode {
	case "none":
	case "combined":
		l.stdout, outErr = create(workflow.LogCombined)
		l.stderr = l.stdout
	default:
		if stdio.Mode != "no_stdout" {
			l.stdout, outErr = create(workflow.LogStdout)
		}
		if stdio.Mode != "no_stderr" && outErr == nil {
			l.stderr, errErr = create(workflow.LogStderr)
		}
	}
	if err := errors.Join(outErr, errErr); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (c *Context) createLog(path string) (*os.File, error) {
	const flags = syscall.O_TRUNC | syscall.O_RDWR | syscall.O_APPEND
	file, err := c.As.Create(path, flags)
	if errors.Is(err, fs.ErrNotExist) {
		if err = c.As.MakeFolder(c.Dir, filepath.Dir(path)); err == nil {
			file, err = c.As.Create(path, flags)
		}
	}
	if err != nil {
		return nil, passingError{fmt.Errorf("create its log: %w", err)}
	}
	return file, nil
}

// close ignores errors: the job wrote through its own descriptors.
func (l *logs) close() {
	_ = l.stdout.Close()
	_ = l.stderr.Close()
}

func (l *logs) discardIfAsked() {
	for _, file := range []*os.File{l.stdout, l.stderr} {
		if l.deleteOnOK && file != nil {
			_ = os.Remove(file.Name()) // a log left behind does no harm
		}
	}
}

// tail is the end of stderr, as valid text.
func (l *logs) tail(succeeded bool) string {
	size, err := l.stderr.Seek(0, io.SeekEnd)
	if err != nil || size == 0 {
		return ""
	}
	limit := int64(tailBytes)
	if succeeded {
		limit = successTailBytes
	}
	data := make([]byte, min(size, limit))
	n, _ := l.stderr.ReadAt(data, size-int64(len(data))) // what could be read will do
	lines := bytes.Split(bytes.TrimRight(data[:n], "\n"), []byte("\n"))
	text := bytes.Join(lines[max(len(lines)-tailLines, 0):], []byte("\n"))
	return strings.ReplaceAll(strings.ToValidUTF8(string(text), "\uFFFD"), "\x00", "")
}

// createdAt is the time by the clock of the logs' file system, which may be another machine's.
func (l *logs) createdAt() time.Time {
	if info, err := cmp.Or(l.stdout, l.stderr).Stat(); err == nil {
		return declared.ChangeTime(info)
	}
	return time.Now().Add(-declared.FineTick)
}
