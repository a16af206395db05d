package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() { register("", eventsCommand) }

const (
	// serverLog stands in `belay logs` for what the daemon decided.
	serverLog  = "_server"
	eventsPoll = 250 * time.Millisecond
)

func eventsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "events ID [JOB]", Short: "Print what has happened in a workflow", Args: cobra.RangeArgs(1, 2),
		Example: "  belay events 1\n  belay events 1 train\n  belay events 1 --follow --category server",
	}
	follow := cmd.Flags().Bool("follow", false, "keep printing until the workflow ends")
	category := cmd.Flags().String("category", "", "only these: job for progress, server for what the daemon decided, user for what clients stored")
	completeFlag(cmd, "category", wire.CategoryJob, wire.CategoryServer, wire.CategoryUser)
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, rest []string) error {
		params := client.ListEventsParams{WorkflowID: id, Category: optional(*category)}
		if len(rest) > 0 {
			job, err := operator.FindJob(ctx, a.api, id, rest[0])
			if err != nil {
				return err
			}
			params.JobID = &job.ID
		}
		return a.printEvents(cmd.Context(), params, *follow)
	})
}

// printEvents writes events as they come: a line each, or the items of one JSON array.
func (a *app) printEvents(ctx context.Context, params client.ListEventsParams, follow bool) error {
	if !a.isJSON() {
		return a.eachEvent(ctx, params, follow, func(e wire.Event) error {
			_, err := fmt.Printf("%s  %-7s  %s\n", wire.Timestamp(e.Timestamp), term.Line(cmp.Or(e.Severity, wire.SeverityInfo)), term.Line(describeEvent(e)))
			return err
		})
	}
	before := "["
	err := a.eachEvent(ctx, params, follow, func(e wire.Event) error {
		data, err := json.Marshal(e)
		if err == nil {
			_, err = fmt.Printf("%s\n  %s", before, data)
		}
		before = ","
		return err
	})
	switch {
	case before == ",":
		_, closeErr := fmt.Println("\n]")
		return errors.Join(err, closeErr)
	case err != nil:
		return err
	default:
		return a.print([]wire.Event{}, "")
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
func (a *app) eachEvent(ctx context.Context, params client.ListEventsParams, follow bool, show func(wire.Event) error) error {
	isLast := !follow
	for heardAt := time.Now(); ; {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		page, err := a.api.ListEvents(call, params)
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
			status, err = a.api.WaitForWorkflow(call, params.WorkflowID, client.WaitForWorkflowParams{TimeoutMs: new(eventsPoll.Milliseconds()), ThroughTriage: new(true)})
			isLast = err == nil && status.IsComplete
		}
		cancel()
		switch {
		case done:
			return nil
		case err == nil:
			heardAt = time.Now()
		case !follow || !isOutage(err) || time.Since(heardAt) > outageLimit:
			return err
		default:
			time.Sleep(eventsPoll)
		}
	}
}
