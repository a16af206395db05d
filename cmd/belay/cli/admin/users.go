package admin

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	xterm "golang.org/x/term"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/auth"
)

type userEntry struct {
	Name string `json:"user_name"`
}

// onPasswordFile makes cmd work on a password file. A daemon sees the change by itself.
func onPasswordFile(a *cli.App, cmd *cobra.Command, run func(path string, args []string) error) *cobra.Command {
	flag := cmd.Flags().String("htpasswd-file", "", "the password file (default auth.htpasswd_file)")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		settings, err := a.Config()
		if err != nil {
			return err
		}
		path := cmp.Or(*flag, settings.Auth.HtpasswdFile)
		if path == "" {
			return cli.BadInput("there is no password file; name one with --htpasswd-file, or set auth.htpasswd_file")
		}
		return run(path, args)
	}
	return cmd
}

func usersAddCommand(a *cli.App) *cobra.Command {
	return onPasswordFile(a, &cobra.Command{
		Use: "add NAME", Short: "Add a user, or change their password",
		Long:    "Add a user, or change their password. It asks for the password on a terminal, and otherwise reads the first line of stdin.",
		Example: "  belay users add alice --htpasswd-file /srv/belay/users\n  belay users add alice <password.txt",
	}, func(path string, args []string) error {
		password, err := readPassword(a)
		if err != nil {
			return err
		}
		if err := auth.CheckCredentials(args[0], password); err != nil {
			return cli.AsBadInput(err)
		}
		existed, err := auth.SetPassword(path, args[0], password)
		if err != nil {
			return err
		}
		if existed {
			return a.Print(userEntry{args[0]}, "Changed the password of %s in %s.", args[0], path)
		}
		return a.Print(userEntry{args[0]}, "Added %s to %s.", args[0], path)
	})
}

func readPassword(a *cli.App) (string, error) {
	keyboard := term.Terminal(a.In)
	if keyboard == nil {
		line, err := bufio.NewReader(io.LimitReader(a.In, 1024)).ReadString('\n')
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return strings.TrimRight(line, "\r\n"), err
	}
	var typed [2]string
	for i, prompt := range []string{"Password: ", "Again: "} {
		fmt.Fprint(a.Err, prompt)
		text, err := xterm.ReadPassword(int(keyboard.Fd()))
		if fmt.Fprintln(a.Err); err != nil {
			return "", err
		}
		typed[i] = string(text)
	}
	if typed[0] != typed[1] {
		return "", cli.BadInput("the two passwords differ, so nothing was changed")
	}
	return typed[0], nil
}

func usersRemoveCommand(a *cli.App) *cobra.Command {
	return onPasswordFile(a, &cobra.Command{
		Use: "remove NAME", Short: "Remove a user; their workflows stay", Example: "  belay users remove alice",
	}, func(path string, args []string) error {
		existed, err := auth.RemoveUser(path, args[0])
		if err != nil {
			return err
		}
		if !existed {
			return cli.BadInput("%s has no user %q; `belay users list` shows them", path, args[0])
		}
		return a.Print(userEntry{args[0]}, "Removed %s from %s.", args[0], path)
	})
}

func usersListCommand(a *cli.App) *cobra.Command {
	return onPasswordFile(a, &cobra.Command{
		Use: "list", Short: "List the users", Example: "  belay users list",
	}, func(path string, _ []string) error {
		hashes, err := auth.ReadHtpasswd(path)
		if err != nil {
			return cli.AsBadInput(err)
		}
		var users []userEntry
		for _, name := range slices.Sorted(maps.Keys(hashes)) {
			users = append(users, userEntry{name})
		}
		return cli.PrintList(a, users, []string{"NAME"}, func(u userEntry) []any { return []any{u.Name} })
	})
}
