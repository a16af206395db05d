package cluster

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// remotePatience is how long run and stop wait for a host. The daemon goes on trying without them.
	remotePatience = time.Minute
	remotePoll     = 100 * time.Millisecond
)

func remoteAddCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "add-workers [WORKFLOW] HOST...", Short: "Add hosts, as [user@]host[:port], to a workflow",
		Example: "  belay remote add-workers 1 node1 me@node2:2222",
	}, func(ctx context.Context, id int64, hosts []string) error {
		added, err := a.API.CreateRemoteWorkers(ctx, id, hosts)
		if err != nil {
			return err
		}
		return a.Print(added, "Added %s. Start their workers with `belay remote run %d`.", workflow.Count(len(*added), "host"), id)
	})
}

func remoteRemoveCommand(a *cli.App) *cobra.Command {
	return a.Destroying("Take this host from", &cobra.Command{
		Use: "remove-worker [WORKFLOW] HOST", Short: "Remove a host from a workflow; its worker runs on",
		Example: "  belay remote remove-worker 1 node1",
	}, func(ctx context.Context, id int64, hosts []string) error {
		removed, err := a.API.DeleteRemoteWorker(ctx, id, hosts[0])
		if err != nil {
			return err
		}
		return a.Print(removed, "Removed %s.", removed.Worker)
	})
}

func remoteListCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "list-workers [WORKFLOW]", Short: "List a workflow's hosts", Example: "  belay remote list-workers 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		workers, err := a.API.ListRemoteWorkers(ctx, id)
		if err != nil {
			return err
		}
		return cli.PrintList(a, *workers, []string{"HOST"}, func(w wire.RemoteWorker) []any { return []any{w.Worker} })
	})
}

func remoteRunCommand(a *cli.App) *cobra.Command {
	var launch submission.Flags
	cmd := &cobra.Command{
		Use: "run [WORKFLOW]", Short: "Start a worker on each of a workflow's hosts that has none", Example: "  belay remote run 1 --recover",
		Long: `Start a worker on each of a workflow's hosts that has none, and the workflow if it is
not running. It needs the ssh plugin, and belay and the working folder on every host.

Exits 1 if the worker of any host did not reach the daemon. The others run on.`,
	}
	flags := cmd.Flags()
	flags.StringVar(&launch.Executor, "executor", "ssh", "the executor of the ssh plugin to use")
	flags.BoolVar(&launch.Recover, "recover", false, "retry lost jobs, and raise memory and runtime when they run out")
	flags.StringVarP(&launch.OutputDir, "output-dir", "o", "", "the folder for logs (default output)")
	launch.AddHereFlag(cmd)
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		start, err := launch.Start(ctx, a)
		if err != nil {
			return err
		}
		if _, err := a.API.StartRemote(ctx, id, start); err != nil {
			return err
		}
		submission.SayWhere(ctx, a, id)
		statuses, err := awaitRemote(cmd.Context(), a, id, wire.RemoteStarting)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(statuses, func(s wire.RemoteStatus) bool { return s.PID == 0 }) {
			return nil
		}
		// Quick jobs may all be done before the last host is asked.
		if status, err := a.API.GetWorkflowStatus(cmd.Context(), id); err != nil || status.IsComplete {
			return err
		}
		return fmt.Errorf("not every worker has started; mend the cause and run `belay remote run %d` again", id)
	})
}

func remoteStatusCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "status [WORKFLOW]", Short: "Show the worker of each of a workflow's hosts", Example: "  belay remote status 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		_, err := awaitRemote(ctx, a, id, "")
		return err
	})
}

func remoteStopCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "stop [WORKFLOW]", Short: "Stop a workflow's remote workers", Example: "  belay remote stop 1",
		Long: "Stop a workflow's remote workers. The jobs that they run end with worker_lost,\nand are ready again if the workflow was started with --recover.",
	}
	return a.Destroying("Stop the remote workers of", cmd, func(ctx context.Context, id int64, _ []string) error {
		if _, err := a.API.StopRemote(ctx, id); err != nil {
			return err
		}
		statuses, err := awaitRemote(cmd.Context(), a, id, wire.RemoteStopping)
		if err == nil && anyInState(statuses, wire.RemoteStopping) {
			return fmt.Errorf("not every host has answered; the daemon keeps trying, and `belay remote status %d` shows how far it is", id)
		}
		return err
	})
}

func anyInState(statuses []wire.RemoteStatus, state string) bool {
	return slices.ContainsFunc(statuses, func(s wire.RemoteStatus) bool { return s.State == state })
}

// awaitRemote prints the hosts once none is in the passing state, or patience has run out.
func awaitRemote(ctx context.Context, a *cli.App, id int64, passing string) ([]wire.RemoteStatus, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*remotePatience)
	defer cancel()
	for deadline := time.Now().Add(remotePatience); ; time.Sleep(remotePoll) {
		statuses, err := a.API.GetRemoteStatus(ctx, id)
		if err != nil {
			return nil, err
		}
		if !anyInState(*statuses, passing) || time.Now().After(deadline) {
			return *statuses, cli.PrintList(a, *statuses, []string{"HOST", "STATE", "DETAIL"}, func(s wire.RemoteStatus) []any {
				if s.State == wire.RemoteRunning {
					s.Reason = fmt.Sprint("pid ", s.PID)
				}
				return []any{s.Worker, s.State, s.Reason}
			})
		}
	}
}
