// Package journal is a worker's record of the queued jobs that it starts and ends between two syncs.
// It tells the daemon, once the worker is dead, which of them finished, which were cut short and which never began.
//
// A worker writes each start before the process exists. Only the kernel that took those writes is sure
// to show them all, so a journal is named for that kernel's boot, and is proof of what did not start only there.
//
// Start with Folder in journal.go: a worker calls Create, and the daemon Read.
package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Entry is one line: a job ended, and another took its place.
type Entry struct {
	Ended   wire.Report `json:"ended"`
	Started int64       `json:"started,omitempty"`
}

// Folder holds the journals of one daemon's workers.
type Folder struct {
	Dir string
	// Boot is the id of the running kernel.
	Boot string
}

// prefix hides the worker's key, which is its proof of who it is.
func prefix(workerKey string) string { return fmt.Sprintf("%.12x.", sha256.Sum256([]byte(workerKey))) }

// Writer appends to a journal.
type Writer struct {
	// syncing keeps many chains from each holding a thread.
	syncing sync.Mutex
	file    *os.File
	size    int
}

// Create begins the worker's journal.
func (f Folder) Create(workerKey string) (*Writer, error) {
	if f.Boot == "" {
		return nil, errors.New("the kernel's boot id cannot be read")
	}
	if err := os.MkdirAll(f.Dir, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(f.Dir, prefix(workerKey)+f.Boot), os.O_CREATE|os.O_EXCL|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	dir, err := os.Open(f.Dir)
	if err == nil {
		err = errors.Join(dir.Sync(), dir.Close())
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Writer{file: file}, nil
}

// Append writes an entry, which then outlives the process. After an error, nothing more may be appended.
func (w *Writer) Append(entry Entry) error {
	line, err := json.Marshal(entry)
	if err != nil {
		return err
	}
	n, err := w.file.Write(append(line, '\n'))
	w.size += n
	return err
}

// Sync makes the entries outlive the machine too. It alone may be called beside the other methods.
func (w *Writer) Sync() error {
	w.syncing.Lock()
	defer w.syncing.Unlock()
	return os.NewSyscallError("fdatasync", unix.Fdatasync(int(w.file.Fd())))
}

// Size is how many bytes it holds.
func (w *Writer) Size() int { return w.size }

// Clear empties it, once the daemon has all that it says.
func (w *Writer) Clear() error {
	w.size = 0
	return w.file.Truncate(0)
}

// Close leaves the file for the daemon to remove.
func (w *Writer) Close() error { return w.file.Close() }

// Record is what a journal says.
type Record struct {
	Ended   []wire.Report
	Started map[int64]bool
	// IsWhole is true if a queued job that is not in Started never began.
	IsWhole bool
}

// Read gives the journal of a worker that has ended. One that kept none has an empty record.
func (f Folder) Read(workerKey string) (Record, error) {
	record := Record{Started: map[int64]bool{}}
	path, err := f.find(workerKey)
	if path == "" {
		return record, err
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return record, err
	}
	for line := range bytes.Lines(text) {
		if !bytes.HasSuffix(line, []byte{'\n'}) { // the write failed, so its job was not started
			break
		}
		var entry Entry
		if err := json.Unmarshal(line, &entry); err != nil {
			return record, fmt.Errorf("%s is damaged: %w", path, err)
		}
		record.Ended, record.Started[entry.Started] = append(record.Ended, entry.Ended), true
	}
	record.IsWhole = filepath.Base(path) == prefix(workerKey)+f.Boot
	return record, nil
}

// Remove deletes the worker's journal, if it kept one.
func (f Folder) Remove(workerKey string) error {
	path, err := f.find(workerKey)
	if path == "" {
		return err
	}
	return os.Remove(path)
}

func (f Folder) find(workerKey string) (string, error) {
	files, err := os.ReadDir(f.Dir)
	for _, file := range files {
		if strings.HasPrefix(file.Name(), prefix(workerKey)) {
			return filepath.Join(f.Dir, file.Name()), nil
		}
	}
	if errors.Is(err, os.ErrNotExist) {
		return "", nil
	}
	return "", err
}
