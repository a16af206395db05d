package docker

import (
	"encoding/json"
	"os"
	"path/filepath"
	"time"

	"github.com/belay-hpc/belay/sdk"
)

// How a removed container ended is kept in a file, since the answer to the poll that removed it may be lost.
// Only the last few are: the daemon asks again within a poll or two of its next start.
const keepEnded = 10 * time.Minute

func (e *executor) endedPath(tag string) string {
	return filepath.Join(e.dir, "ended", filepath.Base(tag)+".json")
}

func (e *executor) remember(tag string, status sdk.Status) error {
	path := e.endedPath(tag)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	entries, _ := os.ReadDir(filepath.Dir(path)) // the next call prunes what this one does not
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > keepEnded {
			_ = os.Remove(filepath.Join(filepath.Dir(path), entry.Name()))
		}
	}
	text, err := json.Marshal(status)
	if err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o600)
}

func (e *executor) recall(tag string) sdk.Status {
	var status sdk.Status
	if text, err := os.ReadFile(e.endedPath(tag)); err != nil || json.Unmarshal(text, &status) != nil {
		return sdk.Status{State: sdk.Gone, Reason: "the container has been removed"}
	}
	return status
}
