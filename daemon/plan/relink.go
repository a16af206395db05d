package plan

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"reflect"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// linkage is what becomes of a workflow's files and user data, and of the links to them.
type linkage struct {
	storedFiles []wire.File
	storedLinks []store.Link
	// fileIDs and dataIDs are those of the file's, in its order.
	fileIDs, dataIDs []int64
	// goneFiles have left the file. They stay stored for as long as a job that is set aside has them.
	goneFiles []int64
	// redeclared is the user data whose stored value is about to be the file's.
	redeclared []int64
	// staleAside are jobs outside the file whose results are no longer current.
	staleAside []int64
}

// use sums up links: rows by the ids of their targets, and paths by what a job would notice of those.
type use struct{ rows, paths uint64 }

type linkKey[T comparable] struct {
	target           T
	isData, isOutput bool
}

func (u *use) add(id int64, path string, isData, isOutput bool) {
	u.rows, u.paths = u.rows+hashOf(linkKey[int64]{id, isData, isOutput}), u.paths+hashOf(linkKey[string]{path, isData, isOutput})
}

func (u *use) addAll(other use) { u.rows, u.paths = u.rows+other.rows, u.paths+other.paths }

// compareLinks matches files and user data, and finds the jobs that declare others than they did.
func (r *revision) compareLinks() error {
	if r.file == nil {
		return nil
	}
	storedData, err := store.Select[wire.UserData](r.Reader, store.OfWorkflow(r.w.ID))
	if err != nil {
		return err
	}
	had, err := r.storedUses(r.storedFiles, storedData)
	if err = cmp.Or(err, r.matchFiles(r.storedFiles), r.matchData(storedData)); err != nil {
		return err
	}
	wanted := make([]use, len(r.jobs))
	add := func(u *use, target int32, isData, isOutput bool) {
		if isData {
			u.add(r.dataIDs[target], r.file.UserData[target].Name, true, isOutput)
		} else {
			u.add(r.fileIDs[target], r.file.Files[target].Path, false, isOutput)
		}
	}
	for _, link := range r.file.Links {
		add(&wanted[link.Node], link.Target, link.UserData, link.Output)
	}
	for _, set := range r.file.InputSets {
		var all use
		for _, target := range set.Targets {
			add(&all, target, set.UserData, false)
		}
		for _, node := range set.Nodes {
			wanted[node].addAll(all)
		}
	}
	for i := range r.file.Nodes {
		j := &r.jobs[i]
		if j.isRelinked = had[i].rows != wanted[i].rows; had[i].paths != wanted[i].paths {
			j.outdate(wire.RerunFilesChanged, "")
		}
	}
	return nil
}

// storedUses sums up each job's stored links.
func (r *revision) storedUses(files []wire.File, data []wire.UserData) ([]use, error) {
	uses, sets := make([]use, len(r.jobs)), map[int64]*use{}
	add := func(kind store.LinkKind, links []store.Link, pathOf func(id int64) string) {
		for _, link := range links {
			if link.JobID < 0 && sets[link.JobID] == nil {
				sets[link.JobID] = new(use)
			}
			u := sets[link.JobID]
			if at := r.place(link.JobID); at != nowhere {
				u = &uses[at]
			}
			if u != nil {
				u.add(link.TargetID, pathOf(link.TargetID), kind == store.DataLinks, link.IsOutput)
			}
		}
	}
	// No change comes between the reads, so each link's target is there.
	add(store.FileLinks, r.storedLinks, func(id int64) string {
		at, _ := slices.BinarySearchFunc(files, id, func(f wire.File, id int64) int { return cmp.Compare(f.ID, id) })
		return at0(files, at).Path
	})
	dataLinks, dataErr := r.LinksOfWorkflow(store.DataLinks, r.w.ID)
	add(store.DataLinks, dataLinks, func(id int64) string {
		at, _ := slices.BinarySearchFunc(data, id, func(d wire.UserData, id int64) int { return cmp.Compare(d.ID, id) })
		return at0(data, at).Name
	})
	readers, err := r.ReadersOfSets(slices.Collect(maps.Keys(sets)))
	for _, reader := range readers {
		if at := r.place(reader.JobID); at != nowhere {
			uses[at].addAll(*sets[reader.SetID])
		}
	}
	return uses, cmp.Or(dataErr, err)
}

// at0 is the zero T beyond the end, where a dry run finds a row that was added while it read.
func at0[T any](rows []T, at int) (row T) {
	if at < len(rows) {
		return rows[at]
	}
	return row
}

func (r *revision) matchFiles(stored []wire.File) (err error) {
	wanted := make([]wire.File, len(r.file.Files))
	for i := range wanted {
		wanted[i] = r.file.fileRow(i)
	}
	r.files, err = match(r, stored, wanted, func(f *wire.File) (string, *int64) { return f.Name, &f.ID },
		func(old, next *wire.File) bool { return old.Path == next.Path && old.Identifier == next.Identifier })
	r.fileIDs = make([]int64, len(wanted))
	for i := range wanted {
		r.fileIDs[i] = wanted[i].ID
	}
	kept := slices.Sorted(slices.Values(r.fileIDs))
	for _, file := range stored {
		if _, isKept := slices.BinarySearch(kept, file.ID); !isKept {
			r.goneFiles = append(r.goneFiles, file.ID)
		}
	}
	return err
}

// matchData also outdates the readers of values that the file has changed. Any other stays, whoever has set it.
func (r *revision) matchData(stored []wire.UserData) (err error) {
	isWritten, isChanged := map[string]bool{}, map[string]bool{}
	for _, link := range r.file.Links {
		if link.UserData && link.Output {
			isWritten[r.file.UserData[link.Target].Name] = true
		}
	}
	replaced, err := r.ReplacedData(r.w.ID)
	if err != nil {
		return err
	}
	declared := make(map[int64][]byte, len(replaced))
	for _, each := range replaced {
		declared[each.ID] = each.Data
	}
	wanted := make([]wire.UserData, len(r.file.UserData))
	for i := range wanted {
		wanted[i] = r.file.dataRow(i)
	}
	r.data, err = match(r, stored, wanted, func(d *wire.UserData) (string, *int64) { return d.Name, &d.ID }, func(old, next *wire.UserData) bool {
		was, isReplaced := declared[old.ID]
		if !isReplaced {
			was = old.Data
		}
		if next.Data == nil || isWritten[next.Name] || isSameJSON(was, next.Data) {
			next.Data = old.Data
			return old.IsEphemeral == next.IsEphemeral
		}
		if r.redeclared = append(r.redeclared, old.ID); !isSameJSON(old.Data, next.Data) {
			isChanged[next.Name] = true
		}
		return false
	})
	for _, row := range wanted {
		r.dataIDs = append(r.dataIDs, row.ID)
	}
	if len(isChanged) > 0 {
		r.outdateReaders(isChanged)
	}
	return err
}

func (r *revision) outdateReaders(isChanged map[string]bool) {
	r.staleAside = slices.AppendSeq(r.staleAside, r.outsiders)
	for _, link := range r.file.Links {
		if link.UserData && isChanged[r.file.UserData[link.Target].Name] {
			r.jobs[link.Node].outdate(wire.RerunUserDataChanged, r.file.UserData[link.Target].Name)
		}
	}
	for _, set := range r.file.InputSets {
		at := slices.IndexFunc(set.Targets, func(target int32) bool { return set.UserData && isChanged[r.file.UserData[target].Name] })
		for i := 0; at >= 0 && i < len(set.Nodes); i++ {
			r.jobs[set.Nodes[i]].outdate(wire.RerunUserDataChanged, r.file.UserData[set.Targets[at]].Name)
		}
	}
}

// outsiders yields the ids of the jobs that are set aside, or are about to be.
func (r *revision) outsiders(yield func(int64) bool) {
	for i := range r.stored {
		if r.placeOf[i] == nowhere && !yield(r.stored[i].ID) {
			return
		}
	}
}

func isSameJSON(a, b json.RawMessage) bool {
	decode := func(text json.RawMessage) (value any) {
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		_ = decoder.Decode(&value) // unset is null
		return value
	}
	return bytes.Equal(a, b) || reflect.DeepEqual(decode(a), decode(b))
}
