// Package journal is a worker's record of the jobs that it starts and ends. The daemon reads it when it cannot ask the worker:
// for results that were not delivered, and to tell the leases that were started from those that were not.
//
// A worker writes each start before the process exists, but only the kernel that took those writes is sure to show them all.
// For any other reader the proof is the mark, which is on disk before a lease up to it is started.
//
// Start with Entry in journal.go. A worker calls Create in writer.go, and the daemon Parse. old.go reads what older workers wrote.
package journal

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"hash"
	"math"
	"path/filepath"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Entry is one line, after its signature.
type Entry struct {
	// Boot, in the first, is the id of the writer's kernel. IsLocked says that it holds a lock on the file for as long as it lives.
	Boot     string `json:"boot,omitempty"`
	IsLocked bool   `json:"is_locked,omitempty"`
	// Mark is the highest key of a lease that the worker may start. A journal with none is not where it records leases.
	Mark int64 `json:"mark,omitempty"`
	// Started is the key of a lease, and At the time in epoch milliseconds.
	Started     int64             `json:"started,omitempty"`
	At          int64             `json:"at,omitempty"`
	Ended       *wire.Report      `json:"ended,omitempty"`
	EndedScript *wire.ChoreReport `json:"ended_script,omitempty"`
	// IsCutOff says that the worker could not reach the daemon, and HasLeft that it will not try again: what it has not reported never reached it.
	IsCutOff bool `json:"is_cut_off,omitempty"`
	HasLeft  bool `json:"has_left,omitempty"`
}

// Name is one journal of one worker. Only that worker and its daemon know the key.
type Name struct {
	Key wire.SpoolKey
	// WorkflowID is that of the jobs in it, or 0 for a journal of all the worker's jobs.
	WorkflowID int64
}

// Path is where the journal lies, given the workflow's output folder or the Dir of a Folder.
func (n Name) Path(dir string) string {
	if n.WorkflowID != 0 {
		dir = filepath.Join(dir, wire.SpoolFolder)
	}
	return filepath.Join(dir, fmt.Sprintf("wf%d_%.16s.journal", n.WorkflowID, n.signer().sign(nil, -1, nil)))
}

type signer struct{ mac hash.Hash }

const signatureSize = 32

func (n Name) signer() signer {
	return signer{hmac.New(sha256.New, fmt.Append(nil, "journal ", n.WorkflowID, " ", n.Key.Token, ".", n.Key.WorkerKey))}
}

// sign covers a line's offset too, so that none can be moved or taken out.
func (s signer) sign(to []byte, offset int64, body []byte) []byte {
	var scratch [sha256.Size]byte
	s.mac.Reset()
	s.mac.Write(binary.AppendVarint(scratch[:0], offset))
	s.mac.Write(body)
	return hex.AppendEncode(to, s.mac.Sum(scratch[:0])[:signatureSize/2])
}

// noMark lets every lease be started.
const noMark = math.MaxInt64

// Record is what a journal says.
type Record struct {
	Boot     string
	IsLocked bool
	Mark     int64
	// Started gives the time by the key, or 0.
	Started           map[int64]int64
	Ended             []wire.Report
	EndedScripts      []wire.ChoreReport
	IsCutOff, HasLeft bool
	// IsWhole is false if a line is damaged, or not the worker's. The others are then results, but prove nothing about what did not start.
	IsWhole bool
}

// Parse reads the text of the journal.
func (n Name) Parse(text []byte) Record {
	record, signer, offset := Record{Started: map[int64]int64{}, IsWhole: true}, n.signer(), int64(0)
	for line := range bytes.Lines(text) {
		signed, isComplete := bytes.CutSuffix(line, []byte{'\n'})
		if !isComplete { // it is being written, or the write failed, and nothing was started on the strength of it
			break
		}
		var entry Entry
		signature, body, _ := bytes.Cut(signed, []byte{' '})
		if hmac.Equal(signature, signer.sign(nil, offset, body)) && json.Unmarshal(body, &entry) == nil {
			record.add(entry)
		} else {
			record.IsWhole = false
		}
		offset += int64(len(line))
	}
	record.IsWhole = record.IsWhole && record.Boot != ""
	return record
}

func (r *Record) add(entry Entry) {
	if entry.Boot != "" {
		r.Boot, r.IsLocked = entry.Boot, entry.IsLocked
	}
	if entry.Started != 0 {
		r.Started[entry.Started] = entry.At
	}
	if entry.Ended != nil {
		r.Ended = append(r.Ended, *entry.Ended)
	}
	if entry.EndedScript != nil {
		r.EndedScripts = append(r.EndedScripts, *entry.EndedScript)
	}
	r.Mark, r.IsCutOff, r.HasLeft = max(r.Mark, entry.Mark), r.IsCutOff || entry.IsCutOff, r.HasLeft || entry.HasLeft
}

// IsProof reports whether the journal, once its worker is dead, can tell which leases never started.
func (r *Record) IsProof() bool { return r.IsWhole && r.Mark > 0 }

// NeverStarted reports whether it tells so of a lease, to a reader under the kernel with the boot id.
func (r *Record) NeverStarted(key int64, boot string) bool {
	_, isStarted := r.Started[key]
	return r.IsProof() && !isStarted && (key > r.Mark || r.Boot == boot)
}
