package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

// TestMain gives the examples a real daemon at $TORC_API_URL, and a folder to work in.
func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "belay-examples")
	if err != nil {
		log.Fatal(err)
	}
	home := "BELAY_HOME=" + filepath.Join(dir, "state")
	if err = startDaemon(dir, home); err == nil {
		m.Run()
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := errors.Join(err, proc.KillTrees(ctx, func(p proc.Process) bool { return p.HasEnv(home) }), os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func startDaemon(dir, home string) error {
	belay := filepath.Join(dir, "belay")
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", belay, "github.com/belay-hpc/belay/cmd/belay")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build belay: %w\n%s", err, output)
	}
	status := exec.Command(belay, "-f", "json", "daemon", "status")
	status.Env, status.Stderr = []string{home, "HOME=" + dir, "PATH=" + os.Getenv("PATH"), "BELAY_NETWORK__LISTEN=127.0.0.1"}, os.Stderr
	output, err := status.Output()
	var daemon wire.Daemon
	return errors.Join(err, json.Unmarshal(output, &daemon), os.Setenv("TORC_API_URL", daemon.URL), os.Chdir(dir))
}
