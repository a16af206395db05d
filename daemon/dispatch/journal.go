package dispatch

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	maxJournalSize = 64 << 20
	// A journal that cannot be read within checkLimit is tried again after checkPause.
	checkLimit, checkPause = time.Second, 30 * time.Second
)

// fate is what is known of the processes of a worker whose journals are read.
type fate int

const (
	mayRun fate = iota
	// isSilent is for one that is about to be given up. Its journal's lock may show that it is dead.
	isSilent
	isDead
)

// CatchUp reads the journals of the workers that ran on while no daemon did.
func (d *Dispatcher) CatchUp(ctx context.Context) {
	workers, err := d.DB.Read(ctx).ActiveWorkers()
	for _, worker := range workers {
		err = errors.Join(err, d.readDisk(ctx, worker.ID, mayRun))
	}
	if err != nil && ctx.Err() == nil {
		d.Log.Error("cannot read the workers' journals", "error", err)
	}
}

// leftRecord is a file that a worker has written.
type leftRecord struct {
	journal.Record
	path string
	// workflowID is that of its jobs, or 0 for any.
	workflowID int64
	// isFinal is set if its worker is dead.
	isFinal bool
}

// readDisk takes what a worker has put on disk. It must come before any of the worker's jobs is called lost, and may be repeated.
func (d *Dispatcher) readDisk(ctx context.Context, workerID int64, known fate) error {
	read := d.DB.Read(ctx)
	worker, err := read.Worker(workerID)
	if store.IsNotFound(err) || (err == nil && (worker.Key == "" || worker.IsGuest)) {
		return nil
	} else if err != nil {
		return err
	}
	key := wire.SpoolKey{WorkerKey: worker.Key}
	if worker.AllocationID != 0 {
		allocation, err := read.Allocation(worker.AllocationID)
		if err != nil {
			return err
		}
		key.Token = allocation.Secret
	}
	ids, err := awaitingWorkflows(read, worker)
	if err != nil {
		return err
	}
	var records []leftRecord
	for _, id := range ids {
		dir, err := d.journalFolder(read, id)
		if err != nil {
			return err
		}
		if dir != "" {
			found, err := d.readFolder(ctx, worker.ID, journal.Name{Key: key, WorkflowID: id}, dir, known)
			if records = append(records, found...); err != nil {
				return err
			}
		}
	}
	return d.takeRecords(ctx, workerID, records)
}

// awaitingWorkflows lists 0, and each workflow that waits to hear from the worker.
func awaitingWorkflows(read store.Reader, worker *store.Worker) ([]int64, error) {
	held, err := holdingsOf(read, worker.ID)
	if err != nil {
		return nil, err
	}
	scripts, err := read.ScriptsOfWorker(worker.ID)
	ids := append(held.workflows(), 0, worker.WorkflowID)
	for _, script := range scripts {
		ids = append(ids, script.WorkflowID)
	}
	slices.Sort(ids)
	return slices.Compact(ids), err
}

// journalFolder is where workers keep the journals of a workflow, or for 0 those of all. It is "" if the daemon does not look there.
func (d *Dispatcher) journalFolder(read store.Reader, workflowID int64) (string, error) {
	if workflowID == 0 {
		return d.journals.Dir, nil
	}
	w, err := read.Workflow(workflowID)
	// The daemon touches no path that was named by someone who may not run code as its owner.
	if store.IsNotFound(err) || (err == nil && (w.IsGuest || !filepath.IsAbs(w.OutputDir()))) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	return workflow.DecodeBytes(w.OutputDir()), nil
}

// readFolder returns the journal with the name, and whatever an older worker has in its place.
func (d *Dispatcher) readFolder(ctx context.Context, workerID int64, name journal.Name, dir string, known fate) (records []leftRecord, err error) {
	keep := func(record leftRecord, failure error) {
		record.workflowID, record.isFinal = name.WorkflowID, failure == nil && (record.isFinal || known == isDead)
		if errors.Is(failure, fs.ErrNotExist) || record.path == "" || ctx.Err() != nil {
			return
		}
		if records = append(records, record); failure != nil && name.WorkflowID == 0 {
			d.Log.Warn("cannot read all of a worker's journal; the jobs that it was given ahead may count as lost", "worker", workerID, "error", failure)
		} else if failure != nil {
			message := fmt.Sprintf("%s was not taken for all of worker %d's results: %v", record.path, workerID, failure)
			err = errors.Join(err, d.Note(ctx, name.WorkflowID, 0, "spool_refused", wire.SeverityWarning, message))
		}
	}
	keep(d.readJournal(ctx, name, dir, known))
	if name.WorkflowID == 0 {
		record, path, failure := d.journals.ReadOld(name.Key.WorkerKey)
		keep(leftRecord{Record: record, path: path}, failure)
	} else {
		keep(readSpool(ctx, name, dir))
	}
	return records, errors.Join(err, ctx.Err())
}

func (d *Dispatcher) readJournal(ctx context.Context, name journal.Name, dir string, known fate) (leftRecord, error) {
	record := leftRecord{path: name.Path(dir)}
	// Only what is read after that is sure to be all.
	isAbandoned := known == isSilent && slowfs.Ask(ctx, func() bool { return journal.IsAbandoned(record.path) })
	text, err := slowfs.ReadFile(ctx, record.path, maxJournalSize)
	if err != nil {
		return record, err
	}
	record.Record = name.Parse(text)
	if record.isFinal = isAbandoned && record.IsLocked && record.Boot == d.journals.Boot; !record.IsWhole {
		return record, errors.New("a line of it does not bear the worker's signature")
	}
	return record, nil
}

// readSpool reads the results that a worker of protocol 1 could not deliver.
func readSpool(ctx context.Context, name journal.Name, dir string) (leftRecord, error) {
	record := leftRecord{path: name.Key.Path(dir, name.WorkflowID)}
	text, err := slowfs.ReadFile(ctx, record.path, maxJournalSize)
	if err != nil {
		return record, err
	}
	spool, err := name.Key.Open(text, name.WorkflowID)
	record.Record = journal.Record{Ended: spool.Ended, EndedScripts: spool.EndedChores, IsCutOff: true, HasLeft: spool.Final}
	return record, err
}

// checkJournals sees whether the daemon can read those that a worker names. Without that, its death would cost every job that it is leased.
func (d *Dispatcher) checkJournals(ctx context.Context, s *session, request *wire.SyncRequest) {
	if request.Wants == nil || s.worker.IsGuest {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, checkLimit)
	defer cancel()
	checked := make(map[int64]time.Time, len(request.Wants.Journals))
	for _, id := range request.Wants.Journals {
		retryAt, isKnown := s.journals[id]
		if !isKnown || (!retryAt.IsZero() && d.Clock().After(retryAt)) {
			dir, err := d.journalFolder(d.DB.Read(ctx), id)
			if retryAt = (time.Time{}); err == nil && dir != "" {
				_, err = d.readJournal(ctx, journal.Name{Key: wire.SpoolKey{Token: s.allocation.Secret, WorkerKey: s.worker.Key}, WorkflowID: id}, dir, mayRun)
			}
			if err != nil || dir == "" {
				if retryAt = d.Clock().Add(checkPause); !isKnown {
					d.Log.Info("cannot read a worker's journal, so each of its jobs takes a call", "worker", s.worker.ID, "workflow", id, "error", err)
				}
			}
		}
		checked[id] = retryAt
	}
	s.journals = checked
}

// hasJournal reports whether the worker would record the start of a workflow's job where the daemon can read it.
func (s *session) hasJournal(workflowID int64) bool {
	retryAt, isNamed := s.journals[0]
	if !isNamed {
		retryAt, isNamed = s.journals[workflowID]
	}
	return isNamed && retryAt.IsZero()
}
