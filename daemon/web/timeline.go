package web

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// The sizes of a timeline, in pixels, and its limits.
const (
	axisHeight, trackPadding         = 22, 7
	rowHeight, minRowHeight          = 22, 3
	minTrackHeight, snugTrackHeight  = 46, 180
	maxWorkers, maxSetbacks, maxTick = 30, 8, 8
)

type timeline struct {
	Height   int
	Ticks    []tick
	Tracks   []track
	Bars     []bar
	Links    []link
	Legend   []mark
	Setbacks []setback
	// Total counts the run's attempts, which may be more than there are bars.
	Total, OmittedWorkers int

	start, length int64
}

type tick struct {
	X     percent
	Label string
}

// track is the strip in which one worker's attempts are drawn.
type track struct {
	Y, Height    int
	Name, Detail string
	// X and Width span all of its attempts, drawn or not.
	X, Width  percent
	IsPartial bool
	Attempts  int
}

type bar struct {
	wire.Span
	Mark         mark
	X, Width     percent
	Y, Height    int
	Label, Title string
	IsSetback    bool
}

func (b bar) End() percent { return b.X + b.Width }
func (b bar) Middle() int  { return b.Y + b.Height/2 }

// link joins an attempt that went wrong to its retry.
type link struct{ From, To bar }

// setback tells a link in words. Retry is nil if there has been none.
type setback struct {
	bar
	Retry *bar
	Gap   string
}

func causeMark(s wire.Span) mark { return markOf(cmp.Or(string(s.Cause), "running")) }

func isSetback(s wire.Span) bool {
	return s.Cause != "" && s.Cause != workflow.CauseOK && s.Cause != workflow.CauseCanceled
}

func drawTimeline(data *wire.Timeline, now int64) timeline {
	t := timeline{Height: axisHeight}
	byWorker := map[int64][]wire.Span{}
	for _, span := range data.Attempts {
		byWorker[span.WorkerID] = append(byWorker[span.WorkerID], span)
	}
	for _, w := range data.Lanes {
		t.Total += w.Attempts
	}
	workers := pickWorkers(data.Lanes, byWorker)
	if t.OmittedWorkers = len(data.Lanes) - len(workers); len(workers) == 0 {
		return t
	}
	t.start = workers[0].StartedAt
	for _, w := range workers {
		t.length = max(t.length, w.EndedAt-t.start, 1)
	}
	t.length += t.length / 50
	t.drawAxis()
	for _, w := range workers {
		t.drawTrack(w, byWorker[w.WorkerID], max(now, t.start))
	}
	t.drawRetries()
	return t
}

// pickWorkers keeps the workers on which something went wrong, and then the latest.
func pickWorkers(workers []wire.Lane, byWorker map[int64][]wire.Span) []wire.Lane {
	rank := func(w wire.Lane) int {
		if slices.ContainsFunc(byWorker[w.WorkerID], func(s wire.Span) bool { return isSetback(s) || s.AttemptID > 1 }) {
			return 0
		}
		return 1
	}
	workers = slices.Clone(workers)
	slices.SortStableFunc(workers, func(a, b wire.Lane) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(b.EndedAt, a.EndedAt)) })
	workers = workers[:min(len(workers), maxWorkers)]
	slices.SortFunc(workers, func(a, b wire.Lane) int {
		return cmp.Or(cmp.Compare(a.StartedAt, b.StartedAt), cmp.Compare(a.WorkerID, b.WorkerID))
	})
	return workers
}

func (t *timeline) place(from, to int64) (x, width percent) {
	x = min(100*percent(from-t.start)/percent(t.length), 99.7)
	return x, min(max(100*percent(to-from)/percent(t.length), 0.25), 100-x)
}

func (t *timeline) drawAxis() {
	const second, minute, hour = 1000, 60_000, 3_600_000
	step := int64(24*hour) * (t.length/(24*hour*maxTick) + 1)
	steps := []int64{
		10, 50, 100, 200, 500, second, 2 * second, 5 * second, 10 * second, 15 * second, 30 * second,
		minute, 2 * minute, 5 * minute, 10 * minute, 15 * minute, 30 * minute, hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour,
	}
	if i := slices.IndexFunc(steps, func(s int64) bool { return t.length/s < maxTick }); i >= 0 {
		step = steps[i]
	}
	for at := int64(0); at < t.length-t.length/25; at += step {
		x, _ := t.place(t.start+at, 0)
		t.Ticks = append(t.Ticks, tick{x, brief(at)})
	}
}

// drawTrack packs attempts that overlap into rows, which get thinner as they get more.
func (t *timeline) drawTrack(w wire.Lane, spans []wire.Span, now int64) {
	var rowEnds []int64
	rows := make([]int, len(spans))
	for i, s := range spans {
		if rows[i] = slices.IndexFunc(rowEnds, func(end int64) bool { return end <= s.StartedAt }); rows[i] < 0 {
			rows[i], rowEnds = len(rowEnds), append(rowEnds, 0)
		}
		rowEnds[rows[i]] = cmp.Or(s.EndedAt, now)
	}
	pitch := max(min(rowHeight, snugTrackHeight/max(len(rowEnds), 1)), minRowHeight)
	drawn := track{
		Y: t.Height, Height: max(pitch*len(rowEnds)+2*trackPadding, minTrackHeight), IsPartial: w.Attempts > len(spans), Attempts: w.Attempts,
		Name: fmt.Sprintf("worker %d", w.WorkerID), Detail: shorten(cmp.Or(w.Hostname, "unknown host"), 22),
	}
	if w.WorkerID == 0 {
		drawn.Name, drawn.Detail = "no worker", ""
	} else if w.Executor != "" {
		drawn.Name = shorten(drawn.Name+" · "+w.Executor, 20)
	}
	drawn.X, drawn.Width = t.place(w.StartedAt, w.EndedAt)
	top := drawn.Y + (drawn.Height-pitch*len(rowEnds))/2
	for i, s := range spans {
		b := bar{Span: s, Mark: causeMark(s), Y: top + rows[i]*pitch, Height: pitch - 1 - pitch/8, IsSetback: isSetback(s)}
		b.X, b.Width = t.place(s.StartedAt, cmp.Or(s.EndedAt, now))
		b.Title = fmt.Sprintf("%s, attempt %d: %s, %s", shorten(s.JobName, 80), s.AttemptID, b.Mark.Word, brief(cmp.Or(s.EndedAt, now)-s.StartedAt))
		if b.Height >= 14 && b.Width > 1.5 {
			b.Label = labelOf(b)
		}
		if t.Bars = append(t.Bars, b); !slices.Contains(t.Legend, b.Mark) {
			t.Legend = append(t.Legend, b.Mark)
		}
	}
	t.Tracks, t.Height = append(t.Tracks, drawn), t.Height+drawn.Height
}

// labelOf says as much as fits the bar on a page of full width. On a narrower one the bar clips it.
func labelOf(b bar) string {
	const charactersPerPercent = 1.6
	room := int(b.Width*charactersPerPercent) - 1
	label := b.Mark.Sign + " " + b.JobName
	note := " · " + b.Mark.Word
	if !b.IsSetback {
		note = fmt.Sprintf(" · attempt %d", b.AttemptID)
	}
	switch {
	case room < 6:
		return b.Mark.Sign
	case (b.IsSetback || b.AttemptID > 1) && len([]rune(label+note)) <= room:
		return label + note
	default:
		return shorten(label, room)
	}
}

func (t *timeline) drawRetries() {
	type key struct {
		jobID     int64
		attemptID int
	}
	bars := map[key]*bar{}
	for i, b := range t.Bars {
		bars[key{b.JobID, b.AttemptID}] = &t.Bars[i]
	}
	for _, b := range t.Bars {
		if !b.IsSetback {
			continue
		}
		s := setback{bar: b, Retry: bars[key{b.JobID, b.AttemptID + 1}]}
		if s.Retry != nil {
			s.Gap, t.Links = brief(s.Retry.StartedAt-b.EndedAt), append(t.Links, link{b, *s.Retry})
		}
		t.Setbacks = append(t.Setbacks, s)
	}
	slices.SortStableFunc(t.Setbacks, func(a, b setback) int { return cmp.Compare(b.EndedAt, a.EndedAt) })
	t.Setbacks = t.Setbacks[:min(len(t.Setbacks), maxSetbacks)]
}
