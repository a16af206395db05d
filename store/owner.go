package store

import "github.com/uptrace/bun"

// OwnersNames lists the users of the rows that only the daemon's owner can have, those with the latest workflows first.
// With isAlone, every worker and every workflow that was started is taken for the owner's too, unless it is a guest's.
func (r Reader) OwnersNames(isAlone bool) ([]string, error) {
	return collect(r, scalar[string], `WITH names (name) AS (
			SELECT user FROM workers WHERE key IS NOT NULL AND NOT is_guest AND (allocation_id > 0 OR ?1)
			UNION SELECT user FROM schedules
			UNION SELECT user FROM workflows WHERE ?1 AND NOT is_guest AND launch ->> 'dir' <> '')
		SELECT name FROM names ORDER BY (SELECT max(id) FROM workflows WHERE user = name) DESC, name`, isAlone)
}

// RenameUsers gives to one user the workflows, workers and schedules of others. Those of guests stay.
func (tx *Tx) RenameUsers(from []string, to string) error {
	for table, which := range map[string]string{"workflows": "NOT is_guest", "workers": "NOT is_guest", "schedules": "1"} {
		if _, err := tx.orm.NewUpdate().Table(table).Set("user = ?", to).Where("user IN (?)", bun.List(from)).Where(which).Exec(tx.ctx); err != nil {
			return err
		}
	}
	return nil
}
