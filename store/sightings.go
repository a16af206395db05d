package store

import "github.com/belay-hpc/belay/sdk/wire"

// Sighting is a row of sightings.
type Sighting struct {
	Path   string
	SeenAt int64
	wire.Sighting
}

// Sightings returns a sub-workflow's, by path.
func (r Reader) Sightings(workflowID int64) (map[string]Sighting, error) {
	rows, err := collect(r, func(s *Sighting) []any { return []any{&s.Path, &s.SeenAt, fromJSON(&s.Sighting)} },
		`SELECT path, seen_at, sighting FROM sightings WHERE workflow_id = ?`, workflowID)
	byPath := make(map[string]Sighting, len(rows))
	for _, row := range rows {
		byPath[row.Path] = row
	}
	return byPath, err
}

// AddSightings records what an attempt has seen, for its workflow and for the sub-workflows above it.
func (tx *Tx) AddSightings(a *Attempt, seen map[string]wire.Sighting) error {
	for id := a.WorkflowID; len(seen) > 0; {
		w, err := tx.Workflow(id)
		if IsNotFound(err) || (err == nil && w.ParentID == 0) {
			break
		}
		if err != nil {
			return err
		}
		known, err := tx.Sightings(id)
		if err != nil {
			return err
		}
		for path, now := range seen {
			switch old := known[path]; {
			case old.Stamp == now.Stamp && old.Changed == now.Changed:
				now.ByFailed, now.BySound = max(now.ByFailed, old.ByFailed), max(now.BySound, old.BySound)
			case now.Changed < old.Changed && old.SeenAt > a.StartedAt: // a neighbour's later view was reported first
				continue
			}
			if err := tx.exec(`INSERT OR REPLACE INTO sightings VALUES (?, ?, ?, ?)`, id, path, tx.Now, string(Document(now))); err != nil {
				return err
			}
		}
		id = w.ParentID
	}
	return nil
}
