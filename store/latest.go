package store

import (
	"github.com/uptrace/bun"
)

// These are spelled as the indexes of 0026_sources.sql spell them.
const (
	folderOf     = `coalesce(launch ->> 'real_dir', launch ->> 'dir')`
	isUnresolved = `launch ->> 'real_dir' IS NULL`
)

// InFolder picks the workflows whose folder has one of the spellings, or all if there are none.
func InFolder(spellings []string) Condition {
	return where(folderOf+" IN (?)", bun.List(spellings)).If(len(spellings) > 0)
}

// FromAFile picks the workflows that are not one-liners.
func FromAFile() Condition { return where("(source = '' OR source LIKE '/%')") }

// Sourceless picks the workflows of clients that tell no source, such as those of the first release.
func Sourceless() Condition { return where("source = '' AND " + isUnresolved) }

// UnresolvedFolders lists the folders of a user's workflows that may be spelled through a link.
func (r Reader) UnresolvedFolders(user string) ([]string, error) {
	return collect(r, scalar[string], `SELECT DISTINCT launch ->> 'dir' FROM workflows INDEXED BY workflows_unresolved
		WHERE user = ? AND parent_id = 0 AND `+isUnresolved+` AND launch ->> 'dir' > ''`, user)
}

// LatestWorkflows returns the ids of the two newest of a user's workflows that the conditions pick. It passes over sub-workflows.
func (r Reader) LatestWorkflows(user string, conditions ...Condition) (ids []int64, err error) {
	err = r.orm.NewSelect().Model((*Workflow)(nil)).Column("id").Where("user = ? AND parent_id = 0 AND published", user).
		ApplyQueryBuilder(matching(conditions)).OrderExpr("id DESC").Limit(2).Scan(r.ctx, &ids)
	return ids, err
}
