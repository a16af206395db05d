package oneliner

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"strings"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// logPatience is how long after its job's end a log may appear. NFS remembers for up to a minute that a file is not there.
	logPatience = 65 * time.Second
	// lateNotice is when the wait is first mentioned.
	lateNotice = 3 * time.Second
)

// report is the output for programs. It has no status if there was nothing to run.
type report struct {
	*wire.WorkflowStatus
	Jobs []jobReport `json:"jobs"`
}

type jobReport struct {
	JobName    string          `json:"job_name"`
	Status     workflow.Status `json:"status"`
	ReturnCode int             `json:"return_code"`
	Stdout     string          `json:"stdout"`
	Stderr     string          `json:"stderr"`
}

// printer writes each job's output once, and whole. It holds results, and never the output itself, except for JSON.
type printer struct {
	logs              logs
	screen            *screen
	keepOrder, isJSON bool
	// position has the jobs that have not ended yet, by name.
	position map[string]int
	// held are the jobs that wait for their turn, by position, and next is the first that is not due yet.
	held map[int]*wire.Result
	next int
	// due are the jobs to print, as soon as their logs are there.
	due []*wire.Result

	reports                  []jobReport
	unread, unfinished, size int
	hasSaidLate              bool
}

func newPrinter(a *cli.App, jobs []job, stdioMode string, keepOrder bool) *printer {
	p := &printer{
		logs: logs{App: a, mode: stdioMode}, screen: newScreen(a), keepOrder: keepOrder, isJSON: a.IsJSON(),
		position: make(map[string]int, len(jobs)), held: map[int]*wire.Result{}, reports: []jobReport{}, size: len(jobs),
	}
	for i, each := range jobs {
		p.position[each.name] = i
	}
	return p
}

// add takes a job's last attempt.
func (p *printer) add(result wire.Result) {
	i, isAwaited := p.position[result.JobName]
	if !isAwaited {
		return
	}
	if delete(p.position, result.JobName); result.Cause != workflow.CauseOK {
		p.unfinished++
	}
	if result.StderrTail = ""; p.keepOrder {
		p.held[i] = &result
	} else {
		p.due = append(p.due, &result)
	}
}

// flush writes what is due. At the end, no job waits any longer for an earlier one that never ran.
func (p *printer) flush(ctx context.Context, isEnd bool) error {
	for ; p.next < p.size && (p.held[p.next] != nil || isEnd); p.next++ {
		if result := p.held[p.next]; result != nil {
			p.due = append(p.due, result)
			delete(p.held, p.next)
		}
	}
	var late []*wire.Result
	defer func() {
		if len(late) > 0 {
			p.due = append(late, p.due...)
		}
	}()
	for ; len(p.due) > 0; p.due = p.due[1:] {
		isLate, err := p.printJob(ctx, p.due[0])
		if err != nil || isLate && p.keepOrder {
			return err
		} else if isLate {
			late = append(late, p.due[0])
		}
	}
	return nil
}

func (p *printer) printJob(ctx context.Context, r *wire.Result) (isLate bool, err error) {
	if ctx.Err() != nil {
		return false, ctx.Err()
	}
	// Any other attempt may have ended before it had a log.
	hasLog := r.Cause == workflow.CauseOK || r.Cause == workflow.CauseExit || r.Cause == workflow.CauseOOM
	opened, err := p.logs.open(ctx, r)
	defer opened.close()
	if age := ageOf(r); errors.Is(err, fs.ErrNotExist) && hasLog && age < logPatience {
		if age > lateNotice && !p.hasSaidLate {
			p.screen.say("waiting for the output of %s to appear in %s", r.JobName, p.logs.folder)
			p.hasSaidLate = true
		}
		return true, nil
	}
	err = errors.Join(err, p.write(r, opened))
	if _, isUnwritable := errors.AsType[writeError](err); isUnwritable || ctx.Err() != nil {
		return false, err
	}
	if err != nil && (hasLog || !errors.Is(err, fs.ErrNotExist)) {
		p.unread++
		p.screen.say("the output of %s cannot be read: %v", r.JobName, err)
	}
	if r.Status != workflow.Completed && r.Status != workflow.Canceled {
		p.screen.say("%s %s on attempt %d: %s", r.JobName, r.Status, r.AttemptID, wire.DescribeEnd(r.Cause, r.ReturnCode, r.Detail))
	}
	return false, nil
}

func ageOf(r *wire.Result) time.Duration {
	ended, _ := time.Parse(time.RFC3339, string(r.CompletionTime)) // one that cannot be read is long ago
	return time.Since(ended)
}

func (p *printer) write(r *wire.Result, from openLogs) error {
	var stdout, stderr strings.Builder
	to := [2]io.Writer{&p.screen.out, &p.screen.err}
	if p.isJSON {
		to = [2]io.Writer{&stdout, &stderr}
	}
	err := p.logs.copy(to, from)
	if p.isJSON {
		p.reports = append(p.reports, jobReport{r.JobName, r.Status, r.ReturnCode, workflow.EncodeBytes(stdout.String()), workflow.EncodeBytes(stderr.String())})
	}
	return err
}
