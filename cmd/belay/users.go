package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/belay-hpc/belay/daemon/auth"
)

func init() {
	register("", group("users", "Manage the password file of a shared daemon"))
	register("users", usersAddCommand, usersRemoveCommand, usersListCommand)
}

type userEntry struct {
	Name string `json:"user_name"`
}

// onPasswordFile makes cmd work on a password file. A daemon sees the change by itself.
func (a *app) onPasswordFile(cmd *cobra.Command, run func(path string, args []string) error) *cobra.Command {
	flag := cmd.Flags().String("htpasswd-file", "", "the password file (default auth.htpasswd_file)")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		settings, err := a.config()
		if err != nil {
			return err
		}
		path := cmp.Or(*flag, settings.Auth.HtpasswdFile)
		if path == "" {
			return badInput("there is no password file; name one with --htpasswd-file, or set auth.htpasswd_file")
		}
		return run(path, args)
	}
	return cmd
}

func usersAddCommand(a *app) *cobra.Command {
	return a.onPasswordFile(&cobra.Command{
		Use: "add NAME", Short: "Add a user, or change their password", Args: cobra.ExactArgs(1),
		Long:    "Add a user, or change their password. It asks for the password on a terminal, and otherwise reads the first line of stdin.",
		Example: "  belay users add alice --htpasswd-file /srv/belay/users\n  belay users add alice <password.txt",
	}, func(path string, args []string) error {
		password, err := readPassword()
		if err != nil {
			return err
		}
		if err := auth.CheckCredentials(args[0], password); err != nil {
			return badInputError{err}
		}
		existed, err := auth.SetPassword(path, args[0], password)
		if err != nil {
			return err
		}
		if existed {
			return a.print(userEntry{args[0]}, "Changed the password of %s in %s.", args[0], path)
		}
		return a.print(userEntry{args[0]}, "Added %s to %s.", args[0], path)
	})
}

func readPassword() (string, error) {
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		line, err := bufio.NewReader(io.LimitReader(os.Stdin, 1024)).ReadString('\n')
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return strings.TrimRight(line, "\r\n"), err
	}
	var typed [2]string
	for i, prompt := range []string{"Password: ", "Again: "} {
		fmt.Fprint(os.Stderr, prompt)
		text, err := term.ReadPassword(int(os.Stdin.Fd()))
		if fmt.Fprintln(os.Stderr); err != nil {
			return "", err
		}
		typed[i] = string(text)
	}
	if typed[0] != typed[1] {
		return "", badInput("the two passwords differ, so nothing was changed")
	}
	return typed[0], nil
}

func usersRemoveCommand(a *app) *cobra.Command {
	return a.onPasswordFile(&cobra.Command{
		Use: "remove NAME", Short: "Shut a user out; their workflows stay", Example: "  belay users remove alice", Args: cobra.ExactArgs(1),
	}, func(path string, args []string) error {
		existed, err := auth.RemoveUser(path, args[0])
		if err != nil {
			return err
		}
		if !existed {
			return badInput("%s has no user %q; `belay users list` shows them", path, args[0])
		}
		return a.print(userEntry{args[0]}, "Removed %s from %s.", args[0], path)
	})
}

func usersListCommand(a *app) *cobra.Command {
	return a.onPasswordFile(&cobra.Command{
		Use: "list", Short: "List the users", Example: "  belay users list", Args: cobra.NoArgs,
	}, func(path string, _ []string) error {
		hashes, err := auth.ReadHtpasswd(path)
		if err != nil {
			return badInputError{err}
		}
		var users []userEntry
		for _, name := range slices.Sorted(maps.Keys(hashes)) {
			users = append(users, userEntry{name})
		}
		return printList(a, users, []string{"NAME"}, func(u userEntry) []any { return []any{u.Name} })
	})
}
