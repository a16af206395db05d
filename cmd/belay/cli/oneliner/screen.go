package oneliner

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// barDelay spares a short run its progress bar.
const barDelay = time.Second

// screen keeps belay's own lines and its progress bar out of the way of the jobs' output.
type screen struct {
	out, err stream
	// bar is nil where progress is not shown.
	bar   *term.Progress
	began time.Time
	// isMidLine is set while the last line on stderr, or on the terminal that it shares, is unfinished.
	isMidLine bool
}

// stream is stdout or stderr.
type stream struct {
	to     io.Writer
	screen *screen
	// isShared is set if belay's own lines go to the same place.
	isShared bool
}

// writeError is a failure to write output, as opposed to reading it.
type writeError struct{ error }

func (e writeError) Unwrap() error { return e.error }

func newScreen(a *cli.App) *screen {
	s := &screen{began: time.Now()}
	s.out, s.err = stream{a.Out, s, term.Terminal(a.Out) != nil}, stream{a.Err, s, true}
	// What reads a pipe may write to the terminal at any time, and so into the bar.
	if terminal := term.Terminal(a.Err); terminal != nil && os.Getenv("TERM") != "dumb" && !isPipe(a.Out) {
		s.bar = &term.Progress{Out: terminal}
	}
	return s
}

func isPipe(out io.Writer) bool {
	file, isFile := out.(*os.File)
	if !isFile {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeSocket) != 0
}

func (s *stream) Write(data []byte) (int, error) {
	if s.isShared && len(data) > 0 {
		s.screen.clear()
		s.screen.isMidLine = data[len(data)-1] != '\n'
	}
	n, err := s.to.Write(data)
	if err != nil {
		return n, writeError{err}
	}
	return n, nil
}

// say writes a line of belay's own on stderr.
func (s *screen) say(format string, args ...any) {
	if s.isMidLine {
		fmt.Fprintln(&s.err)
	}
	fmt.Fprintln(&s.err, "belay:", term.Line(fmt.Sprintf(format, args...)))
}

func (s *screen) draw(status *wire.WorkflowStatus) {
	if s.bar != nil && !s.isMidLine && time.Since(s.began) > barDelay {
		bad := status.Jobs(workflow.Failed, workflow.Canceled, workflow.Terminated, workflow.PendingFailed)
		s.bar.Draw(status.Jobs(workflow.Completed), bad, status.TotalJobs, progress.Describe(status)+" · "+progress.Elapsed(status))
	}
}

func (s *screen) clear() {
	if s.bar != nil {
		s.bar.Clear()
	}
}
