package api

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

type (
	backupInput struct{ Body wire.BackupRequest }
	pruneInput  struct{ Body wire.PruneRequest }
)

func init() { resources = append(resources, (*Server).upkeepOperations) }

func (s *Server) upkeepOperations() {
	register(s, operation[backupInput]{
		id: "backup_database", method: http.MethodPost, path: "/daemon/backup", allow: ownerOnly[backupInput], summary: "Copy the database to a file",
	}, s.backup)
	register(s, operation[noInput]{
		id: "check_database", method: http.MethodPost, path: "/daemon/check", allow: ownerOnly[noInput], summary: "Read the whole database for damage",
	}, func(ctx context.Context, _ *noInput) (*wire.Ping, error) {
		return &wire.Ping{Status: "ok"}, s.DB.Check(ctx)
	})
	register(s, operation[pruneInput]{
		id: "prune_history", method: http.MethodPost, path: "/daemon/prune", allow: ownerOnly[pruneInput], summary: "Delete old workflows, events and workers",
	}, func(ctx context.Context, in *pruneInput) (*wire.Pruned, error) { return s.Pruner.Prune(ctx, in.Body) })
	register(s, operation[noInput]{
		id: "reload_daemon", method: http.MethodPost, path: "/daemon/reload", allow: ownerOnly[noInput], summary: "Read the configuration, users and plugins again",
	}, func(ctx context.Context, _ *noInput) (*wire.Reloaded, error) {
		reloaded, err := s.Reload(ctx)
		if err != nil {
			return nil, engine.Refuse("the old configuration stays in force: %w", err)
		}
		return reloaded, nil
	})
}

func (s *Server) backup(ctx context.Context, in *backupInput) (*wire.Backup, error) {
	path, database := filepath.Clean(workflow.DecodeBytes(in.Body.Path)), config.Home(s.Daemon.Describe().Home).Database()
	switch old, err := os.Lstat(path); {
	case !filepath.IsAbs(path):
		return nil, engine.Refuse("the backup's path must be absolute, and is %q", in.Body.Path)
	case strings.HasPrefix(filepath.Base(path)+"-", filepath.Base(database)+"-") && isSameFile(filepath.Dir(path), filepath.Dir(database)):
		return nil, engine.Refuse("%s is a part of the live database; choose another name", path)
	case err == nil && !old.Mode().IsRegular():
		return nil, engine.Refuse("%s is not a file; name the file to write", path)
	case err == nil && !in.Body.Replace:
		return nil, engine.Refuse("%s exists; choose another name, or add --force", path)
	}
	if err := s.DB.Backup(ctx, path); err != nil {
		return nil, engine.Refuse("cannot write %s: %w", path, err)
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	return &wire.Backup{Path: workflow.EncodeBytes(path), Bytes: info.Size()}, nil
}

func isSameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}
