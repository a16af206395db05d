package retention

import (
	"errors"
	"io"
	"os"

	"github.com/belay-hpc/belay/config"
)

// maxLogBytes is the size at which one of belay's own logs starts over.
const maxLogBytes = 8 << 20

// BoundLogs moves the end of each of belay's own logs that has grown too large to NAME.1.
func BoundLogs(home config.Home) error {
	paths := []string{home.Log(), home.Path("hooks.log")}
	executors, _ := os.ReadDir(home.Path("executors")) // there is none before the first has started
	for _, executor := range executors {
		paths = append(paths, home.Path("executors", executor.Name(), "worker.log"))
	}
	var errs []error
	for _, path := range paths {
		if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && info.Size() > maxLogBytes {
			// Its writers hold it open for appending, so it is emptied in place, even if there is no room for the copy.
			errs = append(errs, copyEnd(path, info.Size()-maxLogBytes), os.Truncate(path, 0))
		}
	}
	return errors.Join(errs...)
}

func copyEnd(path string, offset int64) error {
	log, err := os.Open(path)
	if err != nil {
		return err
	}
	defer log.Close()
	older, err := os.OpenFile(path+".1", os.O_CREATE|os.O_TRUNC|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(older, io.NewSectionReader(log, offset, 2*maxLogBytes))
	return errors.Join(err, older.Close())
}
