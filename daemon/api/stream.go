package api

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	streamBatch = 500
	// streamPulse is how often a quiet stream shows that it is alive.
	streamPulse = 15 * time.Second
)

type streamInput struct {
	WorkflowPath
	Level       string          `query:"level" doc:"The lowest severity wanted: debug, info, warning or error. Anything else is info."`
	AfterID     Optional[int64] `query:"after_id" doc:"Begin after this event, and not with the next new one."`
	LastEventID Optional[int64] `header:"Last-Event-ID" doc:"As after_id, which it beats."`
}

func init() { resources = append(resources, (*Server).streamOperations) }

func (s *Server) streamOperations() {
	registerOutput(s, operation[streamInput]{
		id: "stream_events", method: http.MethodGet, path: "/workflows/{id}/events/stream", allow: member[streamInput],
		summary: "Follow a workflow's events, as server-sent events",
	}, map[string]*huma.Response{"200": s.response("Frames whose data is an Event.", "text/event-stream", reflect.TypeFor[string]())},
		func(ctx context.Context, in *streamInput) (_ *huma.StreamResponse, err error) {
			after := in.LastEventID
			if !after.IsSet {
				after = in.AfterID
			}
			if !after.IsSet {
				after.Value, err = s.DB.Read(ctx).LastEventID(in.ID)
			}
			return &huma.StreamResponse{Body: func(out huma.Context) { s.streamEvents(ctx, out, in, after.Value) }}, err
		})
}

// streamEvents reads the store at its reader's pace, so nothing queues up for a slow one, and nothing is dropped.
// It ends when the reader leaves or stalls, the workflow is deleted, or the reader's access to it is taken away.
func (s *Server) streamEvents(ctx context.Context, out huma.Context, in *streamInput, afterID int64) {
	stored, unsubscribe := s.Hub.Subscribe(events.Stored(in.ID))
	defer unsubscribe()
	request, response := humago.Unwrap(out)
	response.Header().Set("Content-Type", "text/event-stream")
	response.Header().Set("Cache-Control", "no-store")
	wanted := severities[1:]
	if level := slices.Index(severities, in.Level); level >= 0 {
		wanted = severities[level:]
	}
	frames, pulse := bufio.NewWriter(response), time.NewTicker(streamPulse)
	defer pulse.Stop()
	for s.Gate.StillKnows(request) && s.admit(ctx, in.ID) == nil {
		batch, err := s.DB.Read(ctx).EventsAfter(in.ID, afterID, streamBatch)
		allowWrite(out)
		for _, event := range batch {
			if afterID = event.ID; err == nil && slices.Contains(wanted, event.Severity) {
				err = writeFrame(frames, event)
			}
		}
		if err != nil || frames.Flush() != nil || http.NewResponseController(response).Flush() != nil {
			return
		}
		if len(batch) == streamBatch {
			continue
		}
		select {
		case <-stored:
		case <-pulse.C:
			fmt.Fprint(frames, ":\n\n")
		case <-ctx.Done():
			return
		}
	}
}

func writeFrame(w io.Writer, event wire.Event) error {
	data, err := json.Marshal(event)
	if err == nil {
		_, err = fmt.Fprintf(w, "id: %d\nevent: %s\ndata: %s\n\n", event.ID, event.EventType, data)
	}
	return err
}
