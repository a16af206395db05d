package web

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// logTailBytes is how much of the end of a log a page shows.
const logTailBytes = 64 << 10

func (req *pageRequest) jobs() (*page, error) {
	h, statusErr := req.heading("jobs")
	list, listErr := req.api.ListJobs(req.ctx, client.ListJobsParams{
		WorkflowID: req.id, Name: req.text("name"), Status: req.text("status"), Offset: new(req.number("offset")), Limit: new(int64(pageSize)),
	})
	if err := cmp.Or(statusErr, listErr); err != nil {
		return nil, err
	}
	return h.page("jobs", struct {
		Heading      heading
		Jobs         []wire.Job
		Pager        pager
		Name, Status string
		Statuses     []workflow.Status
	}{h, list.Items, pagerOf(req, list), req.Form.Get("name"), req.Form.Get("status"), workflow.Statuses()}), nil
}

// gauge is what an attempt used against what it asked for.
type gauge struct {
	Text, Tone string
	// Fill is 0 if either is unknown.
	Fill percent
}

func gaugeOf(used, asked float64, usedText, askedText string) gauge {
	switch {
	case used == 0 && asked == 0:
		return gauge{Text: "not measured"}
	case used == 0:
		return gauge{Text: "unknown, of " + askedText}
	case asked == 0:
		return gauge{Text: usedText + "; none asked for"}
	case used > asked*1.05:
		return gauge{Text: "▲ " + usedText + " of " + askedText, Tone: "warn", Fill: 100}
	default:
		return gauge{Text: usedText + " of " + askedText, Tone: "run", Fill: percent(min(max(100*used/asked, 1), 100))}
	}
}

type attemptRow struct {
	wire.Span
	Mark        mark
	Took        string
	Memory, CPU gauge
}

func attemptRowOf(s wire.Span, now int64) attemptRow {
	var memory workflow.Memory
	if s.Needs.MemoryDeclared {
		memory = s.Needs.Memory
	}
	return attemptRow{
		Span: s, Mark: causeMark(s), Took: brief(cmp.Or(s.EndedAt, now) - s.StartedAt),
		Memory: gaugeOf(float64(s.PeakMemoryBytes), float64(memory), workflow.Memory(s.PeakMemoryBytes).Human(), memory.Human()),
		CPU:    gaugeOf(s.AvgCPUPercent/100, float64(s.Needs.CPUs), fmt.Sprintf("%.2f", s.AvgCPUPercent/100), workflow.Count(s.Needs.CPUs, "CPU")),
	}
}

type logView struct {
	Stream, Text, Path string
	// Missing says why there is no text.
	Missing        string
	Run, Attempt   int64
	IsCut, IsFinal bool
	ShownAttemptID int
	Streams        []string
}

func (req *pageRequest) log(job *wire.Job) (logView, error) {
	log := logView{Stream: req.Form.Get("stream"), Run: req.number("run"), Attempt: req.number("attempt"), Streams: []string{"stdout", "stderr"}}
	if log.Stream == "" {
		if log.Stream = "stdout"; job.Status.Unsuccessful() || job.Status == workflow.PendingFailed {
			log.Stream = "stderr"
		}
	}
	chunk, err := req.api.GetJobLog(req.ctx, job.ID, client.GetJobLogParams{
		Stream: new(client.GetJobLogParamsStream(log.Stream)), RunID: &log.Run, Attempt: &log.Attempt, Offset: new(int64(-logTailBytes)),
	})
	if code := client.StatusCode(err); code != 0 && code != http.StatusBadRequest { // the rest of the page is still of use
		log.Missing = err.Error()
		return log, nil
	}
	if err != nil {
		return log, err
	}
	log.Text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(chunk.Data))
	log.Path, log.ShownAttemptID, log.IsCut, log.IsFinal = chunk.Path, chunk.AttemptID, chunk.Size > logTailBytes, chunk.IsFinal
	return log, nil
}

func (req *pageRequest) job() (*page, error) {
	job, err := req.api.GetJob(req.ctx, req.id)
	if err != nil {
		return nil, err
	}
	w, workflowErr := req.api.GetWorkflow(req.ctx, job.WorkflowID)
	spans, spanErr := req.api.GetWorkflowTimeline(req.ctx, job.WorkflowID, client.GetWorkflowTimelineParams{JobID: &job.ID})
	why, whyErr := req.api.Why(req.ctx, job.WorkflowID, client.WhyParams{JobID: &job.ID})
	events, eventErr := req.serverEvents(job.WorkflowID, &job.ID, 0)
	log, logErr := req.log(job)
	if err := cmp.Or(workflowErr, spanErr, whyErr, eventErr, logErr); err != nil {
		return nil, err
	}
	attempts := make([]attemptRow, len(spans.Attempts))
	for i, span := range spans.Attempts {
		attempts[i] = attemptRowOf(span, req.now.UnixMilli())
	}
	var child int64
	for _, story := range why.Attempts {
		child = cmp.Or(story.SubWorkflowID, child)
	}
	return &page{Template: "job", Title: job.Name, Section: "workflows", IsLive: true, Data: struct {
		Job      *wire.Job
		Workflow *wire.Workflow
		Attempts []attemptRow
		Why      string
		Events   []wire.Event
		Log      logView
		Child    int64
	}{job, w, attempts, why.Text, events.Items, log, child}}, nil
}
