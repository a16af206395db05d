package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// GroupPath is the input of a route under /access_groups/{id}.
type GroupPath struct {
	ID int64 `path:"id" doc:"The group's id."`
}

func (p GroupPath) groupID() int64 { return p.ID }

// UserPath is the part of an input that names a user.
type UserPath struct {
	User string `path:"user_name"`
}

type listMembersInput struct {
	GroupPath
	Paging
}

type addMemberInput struct {
	GroupPath
	Body wire.Membership
}

type removeMemberInput struct {
	GroupPath
	UserPath
}

type userGroupsInput struct {
	UserPath
	Paging
}

func init() { resources = append(resources, (*Server).groupOperations, (*Server).memberOperations) }

// groupAdmin admits the admins of the daemon, and of the group that the input names.
func groupAdmin[In interface{ groupID() int64 }](ctx context.Context, s *Server, in *In) error {
	if err := anyUser(ctx, s, in); err != nil {
		return err
	}
	if leads, err := s.leadsGroup(ctx, (*in).groupID()); err != nil || leads {
		return err
	}
	return adminOnly(ctx, s, in)
}

func (s *Server) leadsGroup(ctx context.Context, groupID int64) (bool, error) {
	return store.Exists[wire.Membership](s.DB.Read(ctx), store.Is("group_id", groupID), store.Is("user_name", auth.From(ctx).User), store.Is("role", wire.RoleAdmin))
}

func groupPage[T any](read store.Reader, paging Paging, conditions ...store.Condition) (*wire.GroupPage[T], error) {
	window := paging.window()
	rows, total, err := store.List[T](read, window.And(conditions...))
	return &wire.GroupPage[T]{Page: *pageOf(paging, rows, total, same), Limit: window.Limit}, err
}

// insertOnce stores a row, and answers 409 with the message if another stands for it.
func insertOnce[T any](tx *store.Tx, row *T, format string, args ...any) error {
	err := store.Insert(tx, row)
	if store.IsDuplicate(err) {
		return failure(http.StatusConflict, fmt.Sprintf(format, args...))
	}
	return err
}

// takeOut deletes the one row that the conditions pick, and returns it. what names it in an error.
func takeOut[T any](ctx context.Context, db *store.DB, what string, conditions ...store.Condition) (row *T, err error) {
	err = db.Write(ctx, func(tx *store.Tx) (err error) {
		if row, err = store.Find[T](tx.Reader, what, conditions...); err == nil {
			_, err = store.Delete[T](tx, conditions...)
		}
		return err
	})
	return row, err
}

func getGroup(read store.Reader, id int64) (*wire.AccessGroup, error) {
	return store.Get[wire.AccessGroup](read, "access group", id)
}

func (s *Server) groupOperations() {
	const all, one = "/access_groups", "/access_groups/{id}"
	register(s, operation[Paging]{
		id: "list_access_groups", method: http.MethodGet, path: all, allow: anyUser[Paging], summary: "List access groups",
	}, func(ctx context.Context, in *Paging) (*wire.GroupPage[wire.AccessGroup], error) {
		return groupPage[wire.AccessGroup](s.DB.Read(ctx), *in)
	})
	register(s, operation[createInput[wire.AccessGroup]]{
		id: "create_access_group", method: http.MethodPost, path: all, allow: adminOnly[createInput[wire.AccessGroup]], summary: "Create an access group",
	}, func(ctx context.Context, in *createInput[wire.AccessGroup]) (*wire.AccessGroup, error) {
		group := &in.Body
		return group, s.DB.Write(ctx, func(tx *store.Tx) error {
			group.ID, group.CreatedAt = 0, wire.TimeOf(tx.Now)
			return insertOnce(tx, group, "there is an access group %q already", group.Name)
		})
	})
	register(s, operation[GroupPath]{
		id: "get_access_group", method: http.MethodGet, path: one, allow: anyUser[GroupPath], summary: "Get an access group",
	}, func(ctx context.Context, in *GroupPath) (*wire.AccessGroup, error) {
		return getGroup(s.DB.Read(ctx), in.ID)
	})
	register(s, operation[GroupPath]{
		id: "delete_access_group", method: http.MethodDelete, path: one, allow: adminOnly[GroupPath], summary: "Delete an access group, with its members and shares",
	}, func(ctx context.Context, in *GroupPath) (*wire.AccessGroup, error) {
		return takeOut[wire.AccessGroup](ctx, s.DB, fmt.Sprintf("access group %d", in.ID), store.Is("id", in.ID))
	})
}

func (s *Server) memberOperations() {
	const members = "/access_groups/{id}/members"
	register(s, operation[listMembersInput]{
		id: "list_group_members", method: http.MethodGet, path: members, allow: anyUser[listMembersInput], summary: "List a group's members",
	}, func(ctx context.Context, in *listMembersInput) (*wire.GroupPage[wire.Membership], error) {
		if _, err := getGroup(s.DB.Read(ctx), in.ID); err != nil {
			return nil, err
		}
		return groupPage[wire.Membership](s.DB.Read(ctx), in.Paging, store.Is("group_id", in.ID))
	})
	register(s, operation[addMemberInput]{
		id: "add_user_to_group", method: http.MethodPost, path: members, allow: groupAdmin[addMemberInput], summary: "Add a user to a group",
	}, func(ctx context.Context, in *addMemberInput) (*wire.Membership, error) {
		m := &in.Body
		return m, s.DB.Write(ctx, func(tx *store.Tx) error {
			group, err := getGroup(tx.Reader, in.ID)
			if err != nil {
				return err
			}
			m.ID, m.GroupID, m.Role, m.CreatedAt = 0, group.ID, cmp.Or(m.Role, wire.RoleMember), wire.TimeOf(tx.Now)
			return insertOnce(tx, m, "%s is in the group %q already", m.UserName, group.Name)
		})
	})
	register(s, operation[removeMemberInput]{
		id: "remove_user_from_group", method: http.MethodDelete, path: members + "/{user_name}", allow: groupAdmin[removeMemberInput],
		summary: "Take a user out of a group",
	}, func(ctx context.Context, in *removeMemberInput) (*wire.Membership, error) {
		what := fmt.Sprintf("member %q of group %d", in.User, in.ID)
		return takeOut[wire.Membership](ctx, s.DB, what, store.Is("group_id", in.ID), store.Is("user_name", in.User))
	})
	register(s, operation[userGroupsInput]{
		id: "list_user_groups", method: http.MethodGet, path: "/users/{user_name}/groups", allow: anyUser[userGroupsInput], summary: "List a user's groups",
	}, func(ctx context.Context, in *userGroupsInput) (*wire.GroupPage[wire.AccessGroup], error) {
		return groupPage[wire.AccessGroup](s.DB.Read(ctx), in.Paging, store.GroupsOfUser(in.User))
	})
}
