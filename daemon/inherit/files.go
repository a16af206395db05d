package inherit

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Create opens a file as the submitter would have made it. It spares the five system calls
// with which os.OpenFile finds that a file cannot be polled.
func (p *Plan) Create(path string, flags int) (*os.File, error) {
	mode, mend := p.within(filepath.Dir(path), 0o666)
	for {
		switch fd, err := syscall.Open(path, flags|syscall.O_CREAT|syscall.O_CLOEXEC, mode); {
		case err == nil:
			mend(fd)
			return os.NewFile(uintptr(fd), path), nil
		case !errors.Is(err, syscall.EINTR):
			return nil, &fs.PathError{Op: "open", Path: path, Err: err}
		}
	}
}

// MakeFolder is workflow.MakeFolder, with the modes and the group that the submitter would give.
func (p *Plan) MakeFolder(dir, path string) error {
	parent := filepath.Dir(path)
	if _, err := os.Stat(path); (p.umask == nil && p.gid == nil) || !errors.Is(err, fs.ErrNotExist) || parent == path || path == filepath.Clean(dir) {
		return workflow.MakeFolder(dir, path)
	}
	if err := p.MakeFolder(dir, parent); err != nil {
		return err
	}
	mode, mend := p.within(parent, 0o777)
	if err := os.Mkdir(path, fs.FileMode(mode)); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	fd, err := syscall.Open(path, syscall.O_DIRECTORY|syscall.O_NOFOLLOW|syscall.O_CLOEXEC, 0)
	if err != nil {
		return &fs.PathError{Op: "open", Path: path, Err: err}
	}
	mend(fd)
	return syscall.Close(fd)
}

// within gives the mode with which to make something in a folder, which is never more open than the submitter's,
// and what to do to it then. As ever, the folder's default ACL beats the umask, and its setgid bit the group.
// Some file systems have no modes or groups, and a job must not fail for that.
func (p *Plan) within(dir string, full uint32) (mode uint32, mend func(fd int)) {
	if p.umask == nil && p.gid == nil {
		return full, func(int) {}
	}
	mode, widens := full, false
	if size, err := unix.Getxattr(dir, "system.posix_acl_default", nil); p.umask != nil && (err != nil || size == 0) {
		mode = full &^ uint32(*p.umask)
		widens = mode&uint32(ownUmask) != 0
	}
	return mode, func(fd int) {
		var folder, made unix.Stat_t
		if p.gid != nil && unix.Stat(dir, &folder) == nil && folder.Mode&unix.S_ISGID == 0 {
			_ = unix.Fchown(fd, -1, *p.gid)
		}
		if widens && unix.Fstat(fd, &made) == nil {
			_ = unix.Fchmod(fd, mode|made.Mode&unix.S_ISGID)
		}
	}
}
