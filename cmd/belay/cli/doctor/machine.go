package doctor

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/config"
)

const (
	lowRoom = 256 << 20
	// fewProcesses leaves little beside a daemon, its plugins and a worker, whose threads all count.
	fewProcesses = 256
	fewFiles     = 1024
	roomFix      = "make room there, or raise the quota; `belay prune --older-than 30d --dry-run` shows what belay can give back"
)

// StateFolder checks the folder, which must have been prepared, and its file system.
func StateFolder(home config.Home, database config.Database) []Finding {
	fs, err := home.FileSystem()
	if err != nil {
		return []Finding{Outcome("state folder", "", err, "set BELAY_HOME to a folder that you can write")}
	}
	return []Finding{place(home, fs), fileSystem(fs, database), room(home, fs)}
}

func place(home config.Home, fs config.FileSystem) Finding {
	const name = "state folder"
	if info, err := os.Stat(string(home)); err == nil && info.Mode()&0o002 != 0 {
		return warning(name, fmt.Sprintf("everyone can write to %s, and so replace the database", home), fmt.Sprintf("run `chmod o-w %s`", home))
	}
	if fs.Name == "tmpfs" || strings.HasPrefix(string(home), "/tmp/") || strings.HasPrefix(string(home), "/var/tmp/") {
		return warning(name, fmt.Sprintf("%s is temporary space, which a restart or a purge may empty", home), "set BELAY_HOME to a folder that lasts")
	}
	return ok(name, "%s", home)
}

func fileSystem(fs config.FileSystem, database config.Database) Finding {
	const name = "file system"
	mode, safe := database.ModeOn(fs), config.Database{Mode: config.ModeAuto}.ModeOn(fs)
	switch {
	case mode != safe && (mode == config.ModeLocal || !fs.HasLocks):
		return Outcome(name, "", fmt.Errorf("database.mode is %s, and this %s needs %s", mode, fs.Name, safe), "set database.mode to auto")
	case !fs.HasLocks:
		return warning(name, fs.Name+" without locks, so the database's reads and writes take turns",
			"for more speed, have it mounted with the option flock, or set BELAY_HOME to a folder elsewhere")
	}
	return ok(name, "%s, with the database in %s mode", fs.Name, mode)
}

func room(home config.Home, fs config.FileSystem) Finding {
	free := humanize.IBytes(uint64(fs.FreeBytes)) + " is free"
	// A quota shows only in a write.
	file, err := os.CreateTemp(home.Run(""), "room")
	if err == nil {
		_, err = file.Write(make([]byte, 64<<10))
		err = errors.Join(err, file.Sync(), file.Close(), os.Remove(file.Name()))
	}
	if err == nil && fs.FreeBytes < lowRoom {
		return warning("room", "only "+free, roomFix)
	}
	return Outcome("room", free, err, roomFix)
}

// Limits checks those that the daemon would inherit from this process.
func Limits() []Finding {
	return []Finding{
		limit("process limit", unix.RLIMIT_NPROC, fewProcesses, "processes and threads", "-u"),
		limit("file limit", unix.RLIMIT_NOFILE, fewFiles, "open files", "-n"),
	}
}

func limit(name string, resource int, least uint64, unit, flag string) Finding {
	var limit unix.Rlimit
	switch err := unix.Getrlimit(resource, &limit); {
	case err != nil:
		return Outcome(name, "", err, "see `ulimit -a`")
	case limit.Cur == unix.RLIM_INFINITY:
		return ok(name, "none")
	case limit.Cur < least:
		return warning(name, fmt.Sprintf("only %d %s", limit.Cur, unit), fmt.Sprintf("raise it with `ulimit %s %d`, or ask an admin to", flag, 4*least))
	}
	return ok(name, "%d %s", limit.Cur, unit)
}
