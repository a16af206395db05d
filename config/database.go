package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// The ways to open the database.
const (
	ModeAuto    = "auto"
	ModeLocal   = "local"
	ModeNetwork = "network"
	ModeNoLocks = "no_locks"
)

// Database is how the daemon opens its database.
type Database struct {
	Mode string `json:"mode" doc:"auto goes by the state folder's file system. local uses shared memory, network uses none and holds one exclusive lock, and no_locks uses a rollback journal and no file locks."`
}

func (d Database) validate() error {
	if !slices.Contains([]string{ModeAuto, ModeLocal, ModeNetwork, ModeNoLocks}, d.Mode) {
		return fmt.Errorf("database.mode is %q; use auto, local, network or no_locks", d.Mode)
	}
	return nil
}

// ModeOn is the mode for a state folder on the file system. It is never ModeAuto.
func (d Database) ModeOn(fs FileSystem) string {
	switch {
	case d.Mode != ModeAuto:
		return d.Mode
	case !fs.HasLocks:
		return ModeNoLocks
	case fs.IsNetwork:
		return ModeNetwork
	default:
		return ModeLocal
	}
}

// FileSystem is what a folder lies on.
type FileSystem struct {
	Name                string
	IsNetwork, HasLocks bool
	FreeBytes           int64
}

// fileSystemOf names the type that statfs gives. FUSE may be anything, so it counts as a network's.
func fileSystemOf(magic uint32) FileSystem {
	const lustre, gpfs, beegfs, panfs, weka, zfs = 0x0bd00bd0, 0x47504653, 0x19830326, 0xaad7aaea, 0x18031977, 0x2fc12fc1
	if name, found := map[uint32]string{
		unix.NFS_SUPER_MAGIC: "NFS", lustre: "Lustre", gpfs: "GPFS", beegfs: "BeeGFS", panfs: "PanFS", weka: "WEKA",
		unix.CEPH_SUPER_MAGIC: "CephFS", unix.CIFS_SUPER_MAGIC: "SMB", unix.SMB2_SUPER_MAGIC: "SMB", unix.V9FS_MAGIC: "9P",
		unix.AFS_SUPER_MAGIC: "AFS", unix.AFS_FS_MAGIC: "AFS", unix.OCFS2_SUPER_MAGIC: "OCFS2", unix.FUSE_SUPER_MAGIC: "FUSE",
	}[magic]; found {
		return FileSystem{Name: name, IsNetwork: true}
	}
	if name, found := map[uint32]string{
		unix.EXT4_SUPER_MAGIC: "ext4", unix.XFS_SUPER_MAGIC: "XFS", unix.BTRFS_SUPER_MAGIC: "Btrfs", zfs: "ZFS",
		unix.TMPFS_MAGIC: "tmpfs", unix.OVERLAYFS_SUPER_MAGIC: "overlayfs",
	}[magic]; found {
		return FileSystem{Name: name}
	}
	return FileSystem{Name: fmt.Sprintf("a file system of type %#x", magic)}
}

// FileSystem examines the folder, which must have been prepared.
func (h Home) FileSystem() (FileSystem, error) {
	probe, err := os.OpenFile(h.Run("probe.lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return FileSystem{}, err
	}
	defer probe.Close()
	var stat unix.Statfs_t
	if err := unix.Fstatfs(int(probe.Fd()), &stat); err != nil {
		return FileSystem{}, &os.PathError{Op: "statfs", Path: string(h), Err: err}
	}
	fs := fileSystemOf(uint32(stat.Type))
	fs.FreeBytes = int64(stat.Bavail) * stat.Bsize
	fs.HasLocks = !LacksLocks(unix.FcntlFlock(probe.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Whence: io.SeekStart}))
	return fs, nil
}

// LacksLocks reports whether an error says that the file system has no locks, as Lustre may not.
func LacksLocks(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.ENOLCK)
}
