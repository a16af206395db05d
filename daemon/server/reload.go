package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/plugins"
	"github.com/belay-hpc/belay/sdk"
)

// trialTimeout bounds the start of the executors whose options have changed.
const trialTimeout = 30 * time.Second

// HoldBack keeps the old values of what only a start can change, and names the sections.
func HoldBack(old, fresh *config.Config) []string {
	held := []string{}
	if (fresh.Auth.IsShared() && !old.Auth.IsShared()) || (fresh.Auth.NoAuth && !old.Auth.NoAuth) {
		held, fresh.Auth = append(held, "auth"), old.Auth
	}
	if fresh.Database != old.Database {
		held, fresh.Database = append(held, "database"), old.Database
	}
	if !reflect.DeepEqual(fresh.Network, old.Network) {
		held, fresh.Network = append(held, "network"), old.Network
	}
	return held
}

// TryUsers reads the file of users that a configuration names.
func TryUsers(fresh *config.Config, clock func() time.Time, log *slog.Logger) error {
	if fresh.Auth.HtpasswdFile == "" {
		return nil
	}
	if _, err := auth.NewUsers(func() string { return fresh.Auth.HtpasswdFile }, clock, log).Reload(); err != nil {
		return fmt.Errorf("auth.htpasswd_file: %w", err)
	}
	return nil
}

// TryExecutors starts those whose entries have changed, since only a plugin can check its options.
// trial is a host of their own, with the new configuration.
func TryExecutors(ctx context.Context, old *config.Config, trial *plugins.Host) error {
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	for name, entry := range trial.Config().Executors {
		if reflect.DeepEqual(entry, old.Executors[name]) {
			continue
		}
		executor, err := trial.Executor(name)
		if err == nil {
			_, err = executor.Describe(ctx)
		}
		if errors.Is(err, sdk.ErrNever) { // a scheduler that is down for now is no fault of the file's
			return err
		}
	}
	return nil
}
