package admin

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/restore"
	"github.com/belay-hpc/belay/daemon/server/lock"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Backup is `belay backup`.
func Backup(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "backup FILE", Short: "Copy the database to a file, while workflows run on",
		Long: `Copy the database to a file, while workflows run on. The daemon writes the file, and only
its owner can read it, since it holds the environments that workflows were submitted with.`,
		Example: "  belay backup belay-monday.db\n  belay backup --force latest.db",
	}
	force := cmd.Flags().Bool("force", false, "replace the file if it exists")
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		path, err := filepath.Abs(args[0])
		if err != nil {
			return err
		}
		backup, err := a.API.BackupDatabase(ctx, wire.BackupRequest{Path: workflow.EncodeBytes(path), Replace: *force})
		if err != nil {
			return err
		}
		return a.Print(backup, "Wrote %s (%s).", backup.Path, describeBytes(backup.Bytes))
	})
}

type restored struct {
	Path     string `json:"path"`
	Replaced string `json:"replaced,omitempty"`
}

// Restore is `belay restore`.
func Restore(a *cli.App) *cobra.Command {
	var noWait bool
	cmd := &cobra.Command{
		Use: "restore FILE", Short: "Put a backup in the place of the database",
		Long: `Put a backup in the place of the database. The daemon must be stopped. The backup is
checked first, and the old database is moved to the folder backups in the state folder.

Workflows go on from where the backup has them, so jobs that have ended since then
are run again, or count as lost. Jobs that have begun since then are stopped, and
nothing starts until they are known to be gone.`,
		Example: "  belay daemon stop && belay restore belay-monday.db",
		RunE: func(cmd *cobra.Command, args []string) error {
			done, err := restoreHome(cmd.Context(), a, args[0], !noWait)
			switch {
			case errors.Is(err, store.ErrBadBackup), errors.Is(err, restore.ErrServedElsewhere):
				return cli.BadInput("%s: %w", args[0], err)
			case err != nil:
				return err
			case done.Replaced == "":
				return a.Print(done, "Restored %s.", args[0])
			}
			return a.Print(done, "Restored %s. The old database is now %s.", args[0], done.Replaced)
		},
	}
	cmd.Flags().BoolVar(&noWait, "no-wait", false, "start jobs without waiting for the old workers; a job that one still runs then runs twice")
	return cmd
}

func restoreHome(ctx context.Context, a *cli.App, backup string, waits bool) (done restored, err error) {
	home, err := a.OwnHome()
	if err != nil {
		return done, err
	}
	held, err := lock.Acquire(ctx, home)
	if err != nil {
		return done, err
	}
	done.Path = home.Database()
	done.Replaced, err = restore.Run(ctx, home, backup, waits, time.Now())
	return done, errors.Join(err, held.Undo())
}
