package inherit

import (
	"errors"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// isShared lists the file systems that keep their inode numbers, and says which show the same ones to every host.
var isShared = map[uint32]bool{
	unix.EXT4_SUPER_MAGIC: false, unix.XFS_SUPER_MAGIC: false, unix.BTRFS_SUPER_MAGIC: false, unix.TMPFS_MAGIC: false, zfs: false,
	unix.NFS_SUPER_MAGIC: true, unix.CEPH_SUPER_MAGIC: true, lustre: true, gpfs: true,
}

const zfs, lustre, gpfs = 0x2fc12fc1, 0x0bd00bd0, 0x47504653

// FolderAt identifies a folder, and leaves out its path. It is the zero Folder if that cannot be done.
func FolderAt(dir string) workflow.Folder {
	var system unix.Statfs_t
	if unix.Statfs(dir, &system) != nil {
		return workflow.Folder{}
	}
	folder, err := inodeAt(dir)
	if _, keepsInodes := isShared[uint32(system.Type)]; err != nil || !keepsInodes {
		return workflow.Folder{}
	}
	folder.FileSystem = uint32(system.Type)
	return folder
}

func inodeAt(dir string) (workflow.Folder, error) {
	var full unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, dir, unix.AT_STATX_DONT_SYNC, unix.STATX_INO|unix.STATX_BTIME, &full)
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) { // before Linux 4.11, and in old containers
		var plain unix.Stat_t
		err = unix.Stat(dir, &plain)
		full = unix.Statx_t{Ino: plain.Ino}
	}
	folder := workflow.Folder{Inode: strconv.FormatUint(full.Ino, 10)}
	if full.Mask&unix.STATX_BTIME != 0 {
		folder.BornAt = full.Btime.Sec*1e6 + int64(full.Btime.Nsec/1e3)
	}
	return folder, err
}

// IsShared reports whether other hosts that mount the folder know it by the same inode.
func IsShared(folder workflow.Folder) bool { return isShared[folder.FileSystem] }

// IsReplaced reports whether dir is now another folder. One that is made anew often gets the inode of one that was removed.
// If a mount has gone, what shows through is replaced too.
func IsReplaced(folder workflow.Folder, dir string) bool {
	if folder.Inode == "" {
		return false
	}
	now, err := inodeAt(dir)
	return err == nil && (now.Inode != folder.Inode || (now.BornAt != 0 && folder.BornAt != 0 && now.BornAt != folder.BornAt))
}
