package workflow

import (
	"fmt"
	"os"
	"path/filepath"
)

// MakeFolder makes path and the folders above it, but never dir, the folder that a workflow's jobs run in.
// If that has been moved, jobs that ran in an empty one would succeed on nothing.
func MakeFolder(dir, path string) error {
	if _, err := os.Stat(dir); err != nil && filepath.IsAbs(dir) {
		if inside, relErr := filepath.Rel(dir, path); relErr == nil && filepath.IsLocal(inside) {
			return fmt.Errorf("the workflow's folder is not there: %w", err)
		}
	}
	return os.MkdirAll(path, 0o777)
}
