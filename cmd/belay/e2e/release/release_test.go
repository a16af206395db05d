// Package release checks that this checkout keeps what each commit in releases.txt promised. `make test-release` runs it.
// Start at TestReleases in release_test.go.
package release

import (
	"encoding/binary"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

var (
	buildsDir = flag.String("builds", "", "the folder that keeps the builds of releases; without it, none is checked")
	apidiff   = flag.String("apidiff", "", "the path of golang.org/x/exp/cmd/apidiff")
)

func TestMain(m *testing.M) {
	if flag.Parse(); *buildsDir == "" { // what is left needs no binary
		os.Exit(m.Run())
	}
	belaytest.Main(m)
}

func TestReleases(t *testing.T) {
	if *buildsDir == "" {
		t.Skip("run make test-release")
	}
	now := build{source: belaytest.Root(t), belay: belaytest.Binary()}
	for _, r := range releases(t) {
		t.Run(r.name(), func(t *testing.T) {
			old := r.build(t, now.source, *buildsDir)
			for name, check := range map[string]func(t *testing.T, old, now build){
				"sdk":       checkSDK,
				"interface": r.checkInterface,
				"output":    r.checkOutput,
				"upgrade":   checkUpgrades,
				"database":  r.checkFormat,
			} {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					check(t, old, now)
				})
			}
		})
	}
}

// checkFormat makes sure that the store's tests, which open each fixture row for row, have one for the release.
func (r release) checkFormat(t *testing.T, old, now build) {
	site := belaytest.New(t)
	run(t, old.command(site, "backup", "copy.db"))
	copied, err := os.ReadFile(filepath.Join(site.Dir, "copy.db"))
	must(t, err)
	const userVersionOffset = 60 // in SQLite's file header
	if format := binary.BigEndian.Uint32(copied[userVersionOffset:]); format != r.format {
		t.Errorf("releases.txt says format %d, and the release writes format %d", r.format, format)
	}
	if _, err := os.Stat(filepath.Join(now.source, "store", "testdata", fmt.Sprintf("format%d.db", r.format))); err != nil {
		t.Errorf("the release has left no database: %v; see Releasing in docs/contributing.md", err)
	}
}
