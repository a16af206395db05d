// Package storetest gives tests a database quickly. Start with storetest.go.
package storetest

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/belay-hpc/belay/store"
)

// WriteEmptyDatabase copies one to the path, since the migrations take longer than most tests.
func WriteEmptyDatabase(path string) error {
	empty, err := emptyDatabase()
	return errors.Join(err, os.WriteFile(path, empty, 0o600))
}

var emptyDatabase = sync.OnceValues(func() ([]byte, error) {
	dir, err := os.MkdirTemp("", "storetest")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "belay.db")
	db, err := store.Open(context.Background(), path, time.Now)
	if err != nil {
		return nil, err
	}
	if err := db.Close(); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
})
