package docker

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/mount"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// bind is a path of the host's in a container.
type bind struct {
	source, target string
	readOnly       bool
}

func parseBind(text string) (bind, error) {
	parts := strings.Split(text, ":")
	var b bind
	if last := parts[len(parts)-1]; len(parts) > 1 && (last == "ro" || last == "rw") {
		b.readOnly, parts = last == "ro", parts[:len(parts)-1]
	}
	b.source, b.target = filepath.Clean(parts[0]), filepath.Clean(parts[len(parts)-1])
	if len(parts) > 2 || !filepath.IsAbs(b.source) || !filepath.IsAbs(b.target) {
		return b, fmt.Errorf("the mount %q must be SOURCE[:TARGET][:ro] with absolute paths", text)
	}
	return b, nil
}

// addMounts gives a container the job's folders, the configured ones, the worker and its socket, and hides the daemon's state.
func (e *executor) addMounts(host *container.HostConfig, request sdk.Request) error {
	if request.OutputDir != "" {
		// The engine would refuse a missing folder.
		if err := workflow.MakeFolder(request.Dir, request.OutputDir); err != nil {
			return err
		}
	}
	add := func(b bind) {
		host.Mounts = append(host.Mounts, mount.Mount{Type: mount.TypeBind, Source: b.source, Target: b.target, ReadOnly: b.readOnly})
	}
	host.Tmpfs = map[string]string{}
	for _, b := range append(slices.Clip(e.mounts), bind{request.Dir, request.Dir, false}, bind{request.OutputDir, request.OutputDir, false}) {
		if b.target = workflow.EncodeBytes(b.target); b.source == "" || slices.ContainsFunc(host.Mounts, func(m mount.Mount) bool { return m.Target == b.target }) {
			continue
		}
		hidden, err := e.stateIn(b)
		if err != nil {
			return err
		}
		if b.source, err = e.spellable(b.source); err != nil {
			return err
		}
		if add(b); hidden != "" {
			// The runtime gives this the mode of the folder that it covers, which may admit only its owner.
			host.Tmpfs[hidden] = fmt.Sprintf("size=64k,uid=%d,gid=%d", os.Getuid(), os.Getgid())
		}
	}
	if add(bind{request.Command[0], workerPath, true}); request.SocketDir != "" {
		add(bind{request.SocketDir, request.SocketDir, true})
	}
	return nil
}

// spellable gives a link to a folder whose name is not UTF-8, which the engine's API cannot carry.
func (e *executor) spellable(source string) (string, error) {
	if utf8.ValidString(source) {
		return source, nil
	}
	link := filepath.Join(e.dir, fmt.Sprintf("folder-%x", sha256.Sum256([]byte(source))))
	if err := os.Symlink(source, link); !errors.Is(err, fs.ErrExist) {
		return link, err
	}
	return link, nil
}

// stateIn says where in the container a mount would show the daemon's state folder, if anywhere.
// It refuses a mount of the state itself.
func (e *executor) stateIn(b bind) (string, error) {
	source, err := filepath.EvalSymlinks(b.source)
	if err != nil {
		return "", fmt.Errorf("cannot mount %s: %w", b.source, err)
	}
	if e.home == "" {
		return "", nil
	}
	home, err := filepath.EvalSymlinks(e.home)
	if err != nil {
		return "", err
	}
	if inner, inside := within(home, source); inside {
		if top, _, _ := strings.Cut(inner, "/"); top == "." || top == "run" || strings.HasPrefix(top, "belay.db") {
			return "", fmt.Errorf("%s holds the daemon's database or socket, which no container may see; use another folder, or move BELAY_HOME", b.source)
		}
	}
	if inner, inside := within(source, home); inside {
		return filepath.Join(b.target, inner), nil
	}
	return "", nil
}

func within(dir, path string) (relative string, inside bool) {
	relative, err := filepath.Rel(dir, path)
	return relative, err == nil && filepath.IsLocal(relative)
}
