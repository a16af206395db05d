package journal

import (
	"cmp"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Writer appends to a journal. Sync may be called beside its other methods, which are for one goroutine at a time.
type Writer struct {
	path   string
	file   *os.File
	signer signer
	buffer []byte
	// err is the first error of a write. Nothing is written after it, as a line may be torn.
	err error
	// written counts the bytes that outlive the process, and synced those that outlive the machine.
	written, synced atomic.Int64
	// syncing lets one fsync serve all who wait, and keeps them from each holding a thread.
	syncing sync.Mutex
	syncErr error
}

// Create puts on disk a journal with the entries, in the place of any that is at the path. boot is the id of the running kernel.
func Create(path string, name Name, boot string, entries []Entry) (*Writer, error) {
	file, err := os.CreateTemp(filepath.Dir(path), ".new")
	if err != nil {
		return nil, err
	}
	w := &Writer{path: path, file: file, signer: name.signer()}
	// A boot id that cannot be read must equal no other.
	w.Add(Entry{Boot: cmp.Or(boot, "unknown"), IsLocked: unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil})
	for _, entry := range entries {
		w.Add(entry)
	}
	if err = w.Flush(); err == nil {
		err = w.Sync(w.Size())
	}
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(file.Name()))
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close() // some file systems cannot, and need not
	}
	return w, nil
}

// Add keeps an entry for the next Flush.
func (w *Writer) Add(entry Entry) {
	body, err := json.Marshal(entry)
	if w.err = cmp.Or(w.err, err); w.err == nil {
		w.buffer = w.signer.sign(w.buffer, w.Size(), body)
		w.buffer = append(append(append(w.buffer, ' '), body...), '\n')
	}
}

// Flush writes the entries that were added, which then outlive the process.
func (w *Writer) Flush() error {
	if w.err == nil && len(w.buffer) > 0 {
		if _, w.err = w.file.Write(w.buffer); w.err == nil {
			w.written.Add(int64(len(w.buffer)))
			w.buffer = w.buffer[:0]
		}
	}
	return w.err
}

// Size is how many bytes it has, with the entries that are not flushed.
func (w *Writer) Size() int64 { return w.written.Load() + int64(len(w.buffer)) }

// Sync returns once the journal is on disk up to a Size at which it was flushed.
func (w *Writer) Sync(size int64) error {
	if w.synced.Load() >= size {
		return nil
	}
	w.syncing.Lock()
	defer w.syncing.Unlock()
	// An fsync may succeed after one that has failed, although the data is lost.
	if written := w.written.Load(); w.synced.Load() < size && w.syncErr == nil {
		if w.syncErr = os.NewSyscallError("fdatasync", unix.Fdatasync(int(w.file.Fd()))); w.syncErr == nil {
			w.synced.Store(written)
		}
	}
	if w.synced.Load() >= size {
		return nil
	}
	return cmp.Or(w.syncErr, errors.New("the journal has not been written that far"))
}

// IsInPlace is false once the file has been moved or removed, as with its folder.
func (w *Writer) IsInPlace() bool {
	own, ownErr := w.file.Stat()
	there, err := os.Stat(w.path)
	return ownErr == nil && err == nil && os.SameFile(own, there)
}

// Close leaves the file. isReplaced says that another journal has all its entries on disk.
func (w *Writer) Close(isReplaced bool) {
	w.syncing.Lock()
	defer w.syncing.Unlock()
	if isReplaced {
		w.synced.Store(w.written.Load())
	}
	w.syncErr = os.ErrClosed
	_ = w.file.Close() // every write that matters has been checked
}

// IsAbandoned reports whether no process of this machine has the journal at the path locked.
func IsAbandoned(path string) bool {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer file.Close()
	return unix.Flock(int(file.Fd()), unix.LOCK_SH|unix.LOCK_NB) == nil
}
