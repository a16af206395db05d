package admin

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func allOfGroupPages[T any](page func(offset *int64) (*wire.GroupPage[T], error)) ([]T, error) {
	return client.All(func(offset int64) (*wire.Page[T], error) {
		next, err := page(&offset)
		if err != nil {
			return nil, err
		}
		return &next.Page, nil
	})
}

// findGroup looks for a group by name, and then by id.
func findGroup(ctx context.Context, a *cli.App, nameOrID string) (wire.AccessGroup, error) {
	groups, err := allOfGroupPages(func(offset *int64) (*wire.GroupPage[wire.AccessGroup], error) {
		return a.API.ListAccessGroups(ctx, client.ListAccessGroupsParams{Offset: offset})
	})
	if err != nil {
		return wire.AccessGroup{}, err
	}
	i := slices.IndexFunc(groups, func(g wire.AccessGroup) bool { return g.Name == nameOrID })
	if i < 0 {
		i = slices.IndexFunc(groups, func(g wire.AccessGroup) bool { return strconv.FormatInt(g.ID, 10) == nameOrID })
	}
	if i < 0 {
		return wire.AccessGroup{}, cli.BadInput("there is no access group %q; `belay access-groups list` shows them", nameOrID)
	}
	return groups[i], nil
}

// onGroup is Calling for a command whose first argument is a group. run gets the other arguments.
func onGroup(a *cli.App, cmd *cobra.Command, run func(ctx context.Context, g wire.AccessGroup, rest []string) error) *cobra.Command {
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		g, err := findGroup(ctx, a, args[0])
		if err != nil {
			return err
		}
		return run(ctx, g, args[1:])
	})
}

func groupsCreateCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{Use: "create NAME", Short: "Create a group", Example: "  belay access-groups create climate --description 'The climate team'"}
	description := cmd.Flags().StringP("description", "d", "", "what the group is for")
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		g, err := a.API.CreateAccessGroup(ctx, wire.AccessGroup{Name: args[0], Description: workflow.EncodeBytes(*description)})
		if err != nil {
			return err
		}
		return a.Print(g, "Created group %d (%s).", g.ID, g.Name)
	})
}

func groupsListCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "List groups",
		Example: "  belay access-groups list\n  belay access-groups list --user alice\n  belay access-groups list --workflow 1",
	}
	user := cmd.Flags().String("user", "", "only this user's")
	var shared cli.WorkflowFlag
	cmd.Flags().Var(&shared, "workflow", "only those that the `workflow` with this id, name or file is shared with")
	a.CompleteWorkflowFlag(cmd, "workflow")
	cmd.MarkFlagsMutuallyExclusive("user", "workflow")
	return a.Calling(cmd, func(ctx context.Context, _ []string) error {
		target, err := shared.Find(ctx, a)
		if err != nil {
			return err
		}
		groups, err := allOfGroupPages(func(offset *int64) (*wire.GroupPage[wire.AccessGroup], error) {
			switch {
			case *user != "":
				return a.API.ListUserGroups(ctx, *user, client.ListUserGroupsParams{Offset: offset})
			case target.ID != 0:
				return a.API.ListWorkflowGroups(ctx, target.ID, client.ListWorkflowGroupsParams{Offset: offset})
			default:
				return a.API.ListAccessGroups(ctx, client.ListAccessGroupsParams{Offset: offset})
			}
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, groups, []string{"ID", "NAME", "DESCRIPTION"}, func(g wire.AccessGroup) []any { return []any{g.ID, g.Name, g.Description} })
	})
}

func groupsGetCommand(a *cli.App) *cobra.Command {
	return onGroup(a, &cobra.Command{
		Use: "get GROUP", Short: "Show a group", Example: "  belay access-groups get climate",
	}, func(_ context.Context, g wire.AccessGroup, _ []string) error {
		return a.PrintFields(g,
			[2]string{"Group", strconv.FormatInt(g.ID, 10)}, [2]string{"Name", g.Name}, [2]string{"Description", g.Description}, [2]string{"Created", cli.LocalTime(g.CreatedAt)})
	})
}

func groupsDeleteCommand(a *cli.App) *cobra.Command {
	return onGroup(a, &cobra.Command{
		Use: "delete GROUP", Short: "Delete a group; its workflows stay", Example: "  belay access-groups delete climate",
	}, func(ctx context.Context, g wire.AccessGroup, _ []string) error {
		if _, err := a.API.DeleteAccessGroup(ctx, g.ID); err != nil {
			return err
		}
		return a.Print(g, "Deleted group %d (%s).", g.ID, g.Name)
	})
}

func addUserCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{Use: "add-user GROUP USER", Short: "Add a user to a group", Example: "  belay access-groups add-user climate alice --role admin"}
	role := cmd.Flags().String("role", wire.RoleMember, "member, or admin to let them change the group's members")
	cli.CompleteFlag(cmd, "role", wire.RoleMember, wire.RoleAdmin)
	return onGroup(a, cmd, func(ctx context.Context, g wire.AccessGroup, rest []string) error {
		m, err := a.API.AddUserToGroup(ctx, g.ID, wire.Membership{GroupID: g.ID, UserName: rest[0], Role: *role})
		if err != nil {
			return err
		}
		return a.Print(m, "Added %s to %s, as %s.", m.UserName, g.Name, m.Role)
	})
}

func removeUserCommand(a *cli.App) *cobra.Command {
	return onGroup(a, &cobra.Command{
		Use: "remove-user GROUP USER", Short: "Take a user out of a group", Example: "  belay access-groups remove-user climate alice",
	}, func(ctx context.Context, g wire.AccessGroup, rest []string) error {
		m, err := a.API.RemoveUserFromGroup(ctx, g.ID, rest[0])
		if err != nil {
			return err
		}
		return a.Print(m, "Took %s out of %s.", m.UserName, g.Name)
	})
}

func listMembersCommand(a *cli.App) *cobra.Command {
	return onGroup(a, &cobra.Command{
		Use: "list-members GROUP", Short: "List a group's members", Example: "  belay access-groups list-members climate",
	}, func(ctx context.Context, g wire.AccessGroup, _ []string) error {
		members, err := allOfGroupPages(func(offset *int64) (*wire.GroupPage[wire.Membership], error) {
			return a.API.ListGroupMembers(ctx, g.ID, client.ListGroupMembersParams{Offset: offset})
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, members, []string{"USER", "ROLE", "ADDED"}, func(m wire.Membership) []any { return []any{m.UserName, m.Role, cli.LocalTime(m.CreatedAt)} })
	})
}

func addWorkflowCommand(a *cli.App) *cobra.Command {
	return onShare(a, &cobra.Command{Use: "add-workflow [WORKFLOW] GROUP", Short: "Share a workflow with a group", Example: "  belay access-groups add-workflow 1 climate"},
		(*client.Client).AddWorkflowToGroup, "Let group %s use", "Workflow %d is shared with %s.")
}

func removeWorkflowCommand(a *cli.App) *cobra.Command {
	return onShare(a, &cobra.Command{Use: "remove-workflow [WORKFLOW] GROUP", Short: "Stop sharing a workflow with a group", Example: "  belay access-groups remove-workflow 1 climate"},
		(*client.Client).RemoveWorkflowFromGroup, "Shut group %s out of", "Workflow %d is no longer shared with %s.")
}

// onShare changes who may use a workflow, which is not to be done to a wrong one.
func onShare(a *cli.App, cmd *cobra.Command, call func(*client.Client, context.Context, int64, int64) (*wire.Share, error), question, done string) *cobra.Command {
	return a.OnTarget(cmd, func(ctx context.Context, target cli.Target, rest []string) error {
		g, err := findGroup(ctx, a, rest[0])
		if err != nil {
			return err
		}
		if err := a.Confirm(cmd, fmt.Sprintf(question, g.Name), target, rest); err != nil {
			return err
		}
		share, err := call(a.API, ctx, target.ID, g.ID)
		if err != nil {
			return err
		}
		return a.Print(share, done, target.ID, g.Name)
	})
}
