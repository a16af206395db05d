package auth

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Anonymous is the user who gives no name to a daemon that asks for no proof.
const Anonymous = "anonymous"

// IsGuest reports whether the caller is not trusted with the daemon's account.
func (p Principal) IsGuest() bool { return !p.IsOwner && !p.IsTrusted }

// IsUser reports whether the caller acts for a person, and is not a job or an executor's worker.
func (p Principal) IsUser() bool { return p.User != "" && p.AllocationID == 0 && p.WorkflowID == 0 }

// Named is the user who has proved to have the name.
func (g *Gate) Named(name string) Principal {
	settings := g.settings()
	// The owner keeps the password file, so an entry with their name is theirs.
	if name == g.Owner {
		return g.owner()
	}
	return Principal{User: name, IsTrusted: slices.Contains(settings.TrustedUsers, name)}
}

func (g *Gate) owner() Principal {
	return Principal{User: g.Owner, IsOwner: true, IsTrusted: true, isOwnersAccount: true}
}

// IsShutOut reports whether the caller has no name, at a daemon where access goes by names.
func (g *Gate) IsShutOut(p Principal) bool {
	return p.User == "" || (p.User == Anonymous && p.IsGuest() && g.settings().Enforces())
}

// IsAdmin reports whether the caller's user may use every workflow and manage groups.
func (g *Gate) IsAdmin(read store.Reader, p Principal) (bool, error) {
	if p.IsOwner || p.isOwnersAccount || slices.Contains(g.settings().AdminUsers, p.User) {
		return true, nil
	}
	return read.IsInGroup(p.User, wire.AdminGroup)
}

// MayUse says whether the caller may use a workflow, and why.
func (g *Gate) MayUse(read store.Reader, p Principal, w *store.Workflow) (allowed bool, reason string, err error) {
	if p.WorkflowID != 0 && p.AllocationID == 0 && isBelow(read, w, p.WorkflowID) { // as for an agent that triages it
		p.WorkflowID = w.ID
	}
	switch {
	case g.IsShutOut(p):
		return false, "the caller has no name", nil
	case p.WorkflowID != 0 && p.WorkflowID != w.ID, p.AllocationID != 0 && (p.WorkflowID == 0 || w.IsGuest):
		return false, "the caller is a worker or a job of another workflow", nil
	case p.IsOwner || p.isOwnersAccount:
		return true, "the user owns the daemon", nil
	case p.User == w.User:
		return true, "the workflow is the user's own", nil
	case !g.settings().Enforces():
		return true, "access control is not enforced", nil
	}
	if shared, err := read.IsSharedWith(w.ID, p.User); err != nil || shared {
		return shared, "the workflow is shared with a group of the user's", err
	}
	if isAdmin, err := g.IsAdmin(read, p); err != nil || isAdmin {
		return isAdmin, "the user is an admin", err
	}
	return false, "the workflow is another user's, and is not shared with a group of this one's", nil
}

// isBelow reports whether w is a sub-workflow of the other, at any depth.
func isBelow(read store.Reader, w *store.Workflow, ancestorID int64) bool {
	for err := error(nil); err == nil && w.ParentID != 0; w, err = read.Workflow(w.ParentID) {
		if w.ParentID == ancestorID {
			return true
		}
	}
	return false
}

// Visible picks the workflows that MayUse allows a user, or one of their jobs.
func (g *Gate) Visible(read store.Reader, p Principal) ([]store.Condition, error) {
	isAdmin, err := g.IsAdmin(read, p)
	return []store.Condition{store.Filter("id", p.WorkflowID), store.VisibleTo(p.User).If(!isAdmin && g.settings().Enforces())}, err
}
