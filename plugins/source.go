package plugins

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
)

const filePrefix = "belay-executor-"

// source is all that an executor's process is made from. When it changes, the process is replaced.
type source struct {
	name, plugin, options string
	// The rest is unset for a built-in plugin.
	path, pin string
	inode     uint64
	changed   syscall.Timespec
}

func (h *Host) dirs() []string {
	return append([]string{h.Home.Path("plugins")}, h.Config().Plugins.Dirs...)
}

// isName keeps names from being paths, and passes over leftovers such as NAME.bak and NAME~.
func isName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
	})
}

func (h *Host) droppedIn() []string {
	var names []string
	for _, dir := range h.dirs() {
		entries, _ := os.ReadDir(dir) // a folder need not exist
		for _, entry := range entries {
			if name, ok := strings.CutPrefix(entry.Name(), filePrefix); ok && isName(name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// find gives the source of an executor. A built-in plugin comes first, and then the folders in order.
func (h *Host) find(name string, entry config.Executor) (source, error) {
	s := source{name: name, plugin: entry.Plugin(name), options: "{}"}
	if !isName(name) || !isName(s.plugin) {
		return s, sdk.Never(fmt.Errorf("executor %q: the names of executors and plugins hold only letters, digits, - and _", name))
	}
	if entry != nil {
		options, err := entry.Options()
		if err != nil {
			return s, sdk.Never(fmt.Errorf("executors.%s: %w", name, err))
		}
		s.options = string(options)
	}
	if slices.Contains(h.BuiltIn, s.plugin) {
		return s, nil
	}
	for _, dir := range h.dirs() {
		path := filepath.Join(dir, filePrefix+s.plugin)
		if _, err := os.Lstat(path); err != nil {
			continue
		}
		var stat syscall.Stat_t
		_ = syscall.Stat(path, &stat) // verify reports a broken link
		s.path, s.pin, s.inode, s.changed = path, h.Config().Plugins.SHA256[s.plugin], stat.Ino, stat.Ctim
		return s, nil
	}
	return s, sdk.Never(h.unknown(name, s.plugin))
}

// verify refuses a drop-in that someone else could have written, or that is not the pinned one.
// It returns the path that it checked, with links resolved.
func verify(s source) (string, error) {
	target, err := filepath.EvalSymlinks(s.path)
	if err != nil {
		return "", err
	}
	for _, path := range []string{target, filepath.Dir(target), filepath.Dir(s.path)} {
		info, err := os.Stat(path)
		if err != nil {
			return "", err
		}
		switch owner := int(info.Sys().(*syscall.Stat_t).Uid); {
		case owner != 0 && owner != os.Getuid():
			return "", fmt.Errorf("%s belongs to uid %d, who can write it; it must belong to you or to root", path, owner)
		case info.Mode()&0o022 != 0:
			return "", fmt.Errorf("other users can write %s; run chmod go-w on it", path)
		case path == target && (!info.Mode().IsRegular() || info.Mode()&0o111 == 0):
			return "", fmt.Errorf("%s is not an executable file; run chmod +x on it", path)
		}
	}
	if s.pin == "" {
		return target, nil
	}
	sum, err := fileSum(target)
	if err == nil && !strings.EqualFold(sum, s.pin) {
		err = fmt.Errorf("%s has the SHA-256 %s, not the one in plugins.sha256.%s", s.path, sum, s.plugin)
	}
	return target, err
}

func fileSum(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return hex.EncodeToString(hash.Sum(nil)), err
}
