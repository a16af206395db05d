package progress

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

const eventsPoll = 250 * time.Millisecond

// PrintEvents writes events as they come: a line each, or the items of one JSON array.
func PrintEvents(ctx context.Context, a *cli.App, params client.ListEventsParams, follow bool) error {
	if !a.IsJSON() {
		return eachEvent(ctx, a, params, follow, func(e wire.Event) error {
			_, err := fmt.Fprintf(a.Out, "%s  %-7s  %s\n", time.UnixMilli(e.Timestamp).In(cli.Zone()).Format(time.DateTime+".000"), term.Line(cmp.Or(e.Severity, wire.SeverityInfo)), term.Line(describeEvent(e)))
			return err
		})
	}
	before := "["
	err := eachEvent(ctx, a, params, follow, func(e wire.Event) error {
		data, err := json.Marshal(e)
		if err == nil {
			_, err = fmt.Fprintf(a.Out, "%s\n  %s", before, data)
		}
		before = ","
		return err
	})
	switch {
	case before == ",":
		_, closeErr := fmt.Fprintln(a.Out, "\n]")
		return errors.Join(err, closeErr)
	case err != nil:
		return err
	default:
		return a.Print([]wire.Event{}, "")
	}
}

func describeEvent(e wire.Event) string {
	var about struct {
		JobName    string `json:"job_name"`
		ReturnCode *int   `json:"return_code"`
	}
	text := cmp.Or(e.Message, string(e.Data))
	if e.Category == wire.CategoryJob && json.Unmarshal(e.Data, &about) == nil && about.JobName != "" {
		if text = about.JobName; about.ReturnCode != nil {
			text += fmt.Sprintf(", return code %d", *about.ReturnCode)
		}
	}
	return cmp.Or(e.EventType, e.Category) + ": " + text
}

// eachEvent goes through the stored events and, to follow, through new ones until the workflow ends.
func eachEvent(ctx context.Context, a *cli.App, params client.ListEventsParams, follow bool, show func(wire.Event) error) error {
	isLast := !follow
	for heardAt := time.Now(); ; {
		call, cancel := context.WithTimeout(ctx, cli.CallTimeout)
		page, err := a.API.ListEvents(call, params)
		if err == nil {
			for _, event := range page.Items {
				if err := show(event); err != nil {
					cancel()
					return err
				}
				params.AfterID = &event.ID
			}
		}
		done := err == nil && !page.HasMore && isLast
		if err == nil && !page.HasMore && !isLast {
			var status *wire.WorkflowStatus
			status, err = a.API.WaitForWorkflow(call, params.WorkflowID, client.WaitForWorkflowParams{TimeoutMs: new(eventsPoll.Milliseconds()), ThroughTriage: new(true)})
			isLast = err == nil && status.IsComplete
		}
		cancel()
		switch {
		case done:
			return nil
		case err == nil:
			heardAt = time.Now()
		case !follow || !IsOutage(err) || time.Since(heardAt) > OutageLimit:
			return err
		default:
			time.Sleep(eventsPoll)
		}
	}
}
