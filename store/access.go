package store

import (
	"github.com/belay-hpc/belay/sdk/wire"
)

// Share is a row of shares.
type Share struct {
	ID int64 `bun:",pk,autoincrement"`
	wire.Share
}

const sharedWith = `SELECT workflow_id FROM memberships JOIN shares USING (group_id) WHERE user_name = ?`

// VisibleTo picks the workflows that are a user's own, or shared with a group of theirs.
func VisibleTo(user string) Condition { return where("user = ? OR id IN ("+sharedWith+")", user, user) }

// IsSharedWith reports whether a workflow is shared with a group of the user's.
func (r Reader) IsSharedWith(workflowID int64, user string) (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (`+sharedWith+` AND workflow_id = ?)`, user, workflowID)
}

// IsInGroup reports whether the user is a member of the group with the name.
func (r Reader) IsInGroup(user, group string) (bool, error) {
	return first(r, scalar[bool],
		`SELECT EXISTS (SELECT 1 FROM memberships JOIN access_groups g ON g.id = group_id WHERE user_name = ? AND name = ?)`, user, group)
}

// SharedWithGroup picks the workflows that are shared with the group, or all if its name is empty.
func SharedWithGroup(name string) Condition {
	return where("id IN (SELECT workflow_id FROM shares JOIN access_groups g ON g.id = group_id WHERE g.name = ?)", name).If(name != "")
}

// GroupsOfUser picks the groups that the user is a member of.
func GroupsOfUser(user string) Condition {
	return where("id IN (SELECT group_id FROM memberships WHERE user_name = ?)", user)
}

// GroupsOfWorkflow picks the groups that the workflow is shared with.
func GroupsOfWorkflow(id int64) Condition {
	return where("id IN (SELECT group_id FROM shares WHERE workflow_id = ?)", id)
}

// GroupNames names the groups that the workflow is shared with.
func (r Reader) GroupNames(workflowID int64) ([]string, error) {
	return collect(r, scalar[string], `SELECT name FROM shares JOIN access_groups g ON g.id = group_id WHERE workflow_id = ? ORDER BY name`, workflowID)
}
