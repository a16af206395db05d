package retention

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// slack allows for hooks, which run after a workflow's end, and for a file server's clock.
const slack = time.Hour

// folder deletes one workflow's files below a root. No link leads it outside.
type folder struct {
	*pass
	root *os.Root
	// A file written outside these times is not the workflow's: another state folder's may have the same id and output folder.
	from, until time.Time
	err         error
}

// files deletes what belay wrote for a workflow, by the names that it gave. What the jobs made stays, and so do folders.
func (s *pass) files(read store.Reader, w *store.Workflow) error {
	if w.IsGuest || w.Launch.OutputDir == "" { // a guest's paths are not the daemon's to touch
		return nil
	}
	allocations, err := store.Select[store.Allocation](read, store.OfWorkflow(w.ID))
	if err != nil {
		return err
	}
	err = s.within(s.Home.Path("executors"), w, func(f *folder) error {
		for _, a := range allocations {
			f.remove(filepath.Join(a.Executor, a.Tag), filepath.Join(a.Executor, a.Tag+".sh"))
		}
		return nil
	})
	removeLogs := func(f *folder) error {
		for _, a := range allocations {
			job, _, _ := strings.Cut(a.Handle, ";")
			slurmLog := fmt.Sprintf("slurm_output_wf%d_sl%s", w.ID, filepath.Base(job))
			f.remove(slurmLog+".o", slurmLog+".e", "."+a.Tag+".env", filepath.Join("allocations", a.Tag+".log"))
		}
		f.removeLike("actions", `action_wf%d_r\d+_\d+_w\d+\.log`, w.ID)
		f.removeLike("hooks", `on_(success|error|cancel)_wf%d_r\d+\.log`, w.ID)
		f.removeLike(wire.SpoolFolder, `wf%d_[0-9a-f]{16}\.(json|journal)`, w.ID)
		f.removeLike(workflow.SeriesFolder, `(job_wf%d_j\d+_r\d+_a|node_wf%[1]d_.+_)\d+\.csv`, w.ID)
		return read.EachAttempt(w.ID, func(a workflow.AttemptRef) {
			f.remove(a.LogPath("", workflow.LogStdout), a.LogPath("", workflow.LogStderr), a.LogPath("", workflow.LogCombined), a.LogPath("", workflow.LogRecovery))
		})
	}
	for _, dir := range w.OutputDirs() {
		err = errors.Join(err, s.within(workflow.DecodeBytes(dir), w, removeLogs))
	}
	return err
}

func (s *pass) within(dir string, w *store.Workflow, clear func(*folder) error) error {
	root, err := os.OpenRoot(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer root.Close()
	f := &folder{pass: s, root: root, from: time.UnixMilli(w.CreatedAt).Add(-slack), until: time.UnixMilli(w.EndedAt).Add(slack)}
	err = clear(f)
	return cmp.Or(err, f.err)
}

func (f *folder) remove(names ...string) {
	for _, name := range names {
		info, err := f.root.Lstat(name)
		if err != nil || !info.Mode().IsRegular() || info.ModTime().Before(f.from) || info.ModTime().After(f.until) {
			continue
		}
		if !f.DryRun {
			if err := f.root.Remove(name); err != nil {
				f.err = cmp.Or(f.err, err)
				continue
			}
		}
		f.Files, f.Bytes = f.Files+1, f.Bytes+info.Size()
	}
}

func (f *folder) removeLike(dir, pattern string, workflowID int64) {
	if info, err := f.root.Lstat(dir); err != nil || !info.IsDir() {
		return
	}
	entries, err := fs.ReadDir(f.root.FS(), dir)
	f.err = cmp.Or(f.err, err)
	like := regexp.MustCompile("^" + fmt.Sprintf(pattern, workflowID) + "$")
	for _, entry := range entries {
		if like.MatchString(entry.Name()) {
			f.remove(filepath.Join(dir, entry.Name()))
		}
	}
}
