package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A local worker of protocol 1 keeps an unsigned journal of its queue, which is named for the worker and for the kernel's boot.

// Folder is where the workers that share the daemon's state folder keep their journals.
type Folder struct {
	Dir string
	// Boot is the id of the running kernel.
	Boot string
}

// ReadOld gives the journal of a worker of protocol 1, and its path. That is "" if it has kept none.
func (f Folder) ReadOld(workerKey string) (record Record, path string, err error) {
	prefix := fmt.Sprintf("%.12x.", sha256.Sum256([]byte(workerKey)))
	files, err := os.ReadDir(f.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return record, "", err
	}
	for _, file := range files {
		if boot, isOwn := strings.CutPrefix(file.Name(), prefix); isOwn {
			path, record = filepath.Join(f.Dir, file.Name()), Record{Boot: boot, Mark: noMark, Started: map[int64]int64{}}
		}
	}
	if path == "" {
		return record, "", nil
	}
	text, err := os.ReadFile(path)
	for line := range bytes.Lines(text) {
		if !bytes.HasSuffix(line, []byte{'\n'}) { // the write failed, so its job was not started
			break
		}
		var entry Entry
		if err := json.Unmarshal(line, &entry); err != nil {
			return record, path, fmt.Errorf("%s is damaged: %w", path, err)
		}
		record.add(entry)
	}
	record.IsWhole = err == nil
	return record, path, err
}
