package inspect

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func jobsResolveCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "resolve [WORKFLOW] JOB... | resolve [WORKFLOW] --all | resolve JOB_ID", Short: "Retry or fail pending_failed jobs",
		Long: "Retry or fail pending_failed jobs. The reason is stored with your name.\nFailing a job cancels its dependents.",
		Example: `  belay jobs resolve 1 train --retry --memory 8g --reason "the batch was too large"
  belay jobs resolve 1 --all --fail --reason "the input is corrupt"`,
	}
	flags := cmd.Flags()
	retry := flags.Bool("retry", false, "run the jobs again")
	fail := flags.Bool("fail", false, "fail the jobs")
	memory := flags.String("memory", "", "the memory of the retry, such as 8g")
	runtime := flags.String("runtime", "", "the runtime of the retry, such as 2h")
	reason := flags.String("reason", "", "why")
	all := flags.Bool("all", false, "every pending_failed job of the workflow")
	dryRun := flags.Bool("dry-run", false, "check and print, and change nothing")
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		if *retry == *fail {
			return cli.BadInput("give either --retry or --fail")
		}
		decision := wire.Resolution{Action: wire.ChoiceFail, Reason: workflow.EncodeBytes(*reason)}
		if *retry {
			decision.Action = wire.ChoiceRetry
		}
		if err := errors.Join(
			cli.ParseAmount(&decision.Memory, "--memory", *memory, workflow.ParseMemory), cli.ParseAmount(&decision.Runtime, "--runtime", *runtime, workflow.ParseDuration),
		); err != nil {
			return err
		}
		target, names, jobs, err := jobsToResolve(ctx, a, cmd, args, *all)
		if err == nil && *fail {
			err = a.Confirm(cmd, "Fail "+workflow.Count(len(jobs), "job")+" of", target, names)
		}
		if err != nil {
			return err
		}
		resolved, err := operator.Resolve(ctx, a.API, target.ID, jobs, decision, *dryRun)
		if err != nil {
			return err
		}
		verb := map[[2]bool]string{{true, false}: "Retrying", {false, false}: "Failed", {true, true}: "Would retry", {false, true}: "Would fail"}[[2]bool{*retry, *dryRun}]
		return a.Print(resolved, "%s %s of workflow %d.", verb, workflow.Count(len(jobs), "job"), resolved.WorkflowID)
	})
}

// jobsToResolve returns at least one job, the workflow that was meant, and the arguments after that.
func jobsToResolve(ctx context.Context, a *cli.App, cmd *cobra.Command, args []string, all bool) (target cli.Target, names []string, jobs []wire.Job, err error) {
	switch {
	case all && len(args) > 1:
		return target, nil, nil, cli.BadInput("name jobs or give --all, not both")
	case all:
		if target, err = a.FindWorkflow(ctx, args); err == nil {
			jobs, err = operator.PendingFailedJobs(ctx, a.API, target.ID)
		}
		return target, nil, jobs, err
	case len(args) == 1 && cli.IsNumber(args[0]):
		id, err := cli.ParseID(args[0], "job")
		if err != nil {
			return target, nil, nil, err
		}
		job, err := a.API.GetJob(ctx, id)
		if err != nil {
			return target, nil, nil, err
		}
		return cli.Target{ID: job.WorkflowID}, nil, []wire.Job{*job}, nil
	}
	if target, names, err = a.TakeWorkflow(ctx, cmd, args); err != nil {
		return target, nil, nil, err
	}
	for _, name := range names {
		job, err := operator.FindJob(ctx, a.API, target.ID, name)
		if err != nil {
			return target, nil, nil, err
		}
		jobs = append(jobs, *job)
	}
	return target, names, jobs, nil
}
