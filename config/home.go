package config

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// Home is the state folder.
type Home string

// FindHome gives BELAY_HOME, or else belay's folder in the user's state directory.
func FindHome() (Home, error) {
	dir := os.Getenv("BELAY_HOME")
	if dir == "" {
		state := os.Getenv("XDG_STATE_HOME")
		if state == "" {
			user, err := os.UserHomeDir()
			if err != nil {
				return "", fmt.Errorf("%w; set BELAY_HOME to a folder for belay's state", err)
			}
			state = filepath.Join(user, ".local", "state")
		}
		dir = filepath.Join(state, "belay")
	}
	dir, err := filepath.Abs(dir)
	return Home(dir), err
}

// Path joins names to the folder.
func (h Home) Path(names ...string) string {
	return filepath.Join(append([]string{string(h)}, names...)...)
}

// Database is the path of the SQLite file.
func (h Home) Database() string { return h.Path("belay.db") }

// Log is where a daemon that started by itself writes.
func (h Home) Log() string { return h.Path("daemon.log") }

// Run is the path of a file in the private folder of sockets and locks.
func (h Home) Run(name string) string { return h.Path("run", name) }

// Socket is where the daemon listens for its owner.
func (h Home) Socket() string { return h.Run("belay.sock") }

// Journals is the folder in which workers on this host record the queued jobs that they start.
func (h Home) Journals() string { return h.Run("journals") }

// Prepare creates the folder and shuts its private part to other users.
func (h Home) Prepare() error {
	run := h.Run("")
	if err := os.MkdirAll(run, 0o700); err != nil {
		return fmt.Errorf("%w; set BELAY_HOME to a folder that you can write", err)
	}
	info, err := os.Stat(run)
	if err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && int(stat.Uid) != os.Getuid() {
		return fmt.Errorf("%s belongs to uid %d; set BELAY_HOME to a folder of your own", run, stat.Uid)
	}
	return os.Chmod(run, 0o700)
}
