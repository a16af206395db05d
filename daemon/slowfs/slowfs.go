// Package slowfs reads users' folders, which may be on a network file system that hangs, or that
// remembers a file as absent. It is this one file. Each call gives up in time, and sees what is there now.
package slowfs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// limit keeps a hung file system from holding up the recovery of everything else.
const limit = 30 * time.Second

// ErrNoAnswer says that a call was given up.
var ErrNoAnswer = fmt.Errorf("the file system did not answer in %s", limit)

// Stat is os.Stat.
func Stat(ctx context.Context, path string) (fs.FileInfo, error) {
	return within(ctx, func() (fs.FileInfo, error) {
		refresh(path)
		return os.Stat(path)
	})
}

// Resolve is filepath.EvalSymlinks.
func Resolve(ctx context.Context, path string) (string, error) {
	return within(ctx, func() (string, error) { return filepath.EvalSymlinks(path) })
}

// ReadFile reads up to size bytes of a regular file. It follows no link.
func ReadFile(ctx context.Context, path string, size int64) ([]byte, error) {
	return within(ctx, func() ([]byte, error) {
		refresh(path)
		file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
			return nil, errors.Join(errors.New("it is no regular file"), err)
		}
		return io.ReadAll(io.LimitReader(file, size))
	})
}

// Names lists what is in a folder.
func Names(ctx context.Context, dir string) ([]string, error) {
	return within(ctx, func() ([]string, error) {
		folder, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
		if err != nil {
			return nil, err
		}
		defer folder.Close()
		return folder.Readdirnames(0)
	})
}

// Remove is os.Remove.
func Remove(ctx context.Context, path string) error {
	_, err := within(ctx, func() (struct{}, error) { return struct{}{}, os.Remove(path) })
	return err
}

// Ask is false if the question is not answered in time.
func Ask(ctx context.Context, question func() bool) bool {
	yes, _ := within(ctx, func() (bool, error) { return question(), nil })
	return yes
}

// refresh opens the folders above a path, which makes NFS forget that it has found nothing there before.
func refresh(path string) {
	for _, dir := range []string{filepath.Dir(filepath.Dir(path)), filepath.Dir(path)} {
		if folder, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0); err == nil {
			_ = folder.Close()
		}
	}
}

// within gives up on a call, which cannot be interrupted, and leaves it to end by itself.
func within[T any](ctx context.Context, call func() (T, error)) (none T, err error) {
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		value, err := call()
		done <- result{value, err}
	}()
	select {
	case r := <-done:
		return r.value, r.err
	case <-ctx.Done():
		return none, ctx.Err()
	case <-time.After(limit):
		return none, ErrNoAnswer
	}
}
