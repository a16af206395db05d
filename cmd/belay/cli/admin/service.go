package admin

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/doctor"
	"github.com/belay-hpc/belay/cmd/belay/cli/unitfile"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
)

const (
	systemUnitDir = "/etc/systemd/system"
	sysusersFile  = "/etc/sysusers.d/belay.conf"
	// maxSocketPath is what a socket's address holds.
	maxSocketPath = 107
)

// serviceScope is whose units are meant.
type serviceScope struct {
	isUser, isSystem bool
	root             string
}

// serviceChange is the files that were written or removed, and the commands that make systemd follow.
type serviceChange struct {
	Files    []string `json:"files"`
	Next     []string `json:"next"`
	Warnings []string `json:"warnings,omitempty"`
}

func addScopeFlags(cmd *cobra.Command) *serviceScope {
	s := new(serviceScope)
	cmd.Flags().BoolVar(&s.isUser, "user", false, "your own service, which needs no root (the default)")
	cmd.Flags().BoolVar(&s.isSystem, "system", false, "the system's service")
	cmd.Flags().StringVar(&s.root, "root", "/", "work on the files below this folder, as for an image")
	return s
}

func (s *serviceScope) unitDir() (string, error) {
	switch {
	case s.isSystem && s.isUser:
		return "", cli.BadInput("choose one of --user and --system")
	case s.isSystem:
		return filepath.Join(s.root, systemUnitDir), nil
	}
	dir, err := unitfile.UserDir()
	return filepath.Join(s.root, dir), err
}

func (s *serviceScope) systemctl(words string) string {
	if s.isSystem {
		return "systemctl " + words
	}
	return "systemctl --user " + words
}

func serviceInstallCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "install", Short: "Write a service and a socket unit",
		Long: `Write a service and a socket unit, and print the commands that start them. A user's
service keeps this command's state folder, configuration file, PATH, SLURM_CONF and
DOCKER_HOST, and runs on this host only. The system's keeps its state in ` + unitfile.SystemHome + ".",
		Example: "  belay service install --user\n  sudo belay service install --system",
	}
	scope := addScopeFlags(cmd)
	account := cmd.Flags().String("run-as", unitfile.DefaultAccount, "the account of the system's service")
	cmd.RunE = func(*cobra.Command, []string) error {
		if *account == "" || (cmd.Flags().Changed("run-as") && !scope.isSystem) {
			return cli.BadInput("--run-as names the account of a --system service")
		}
		service, err := describeService(a, scope, *account)
		if err != nil {
			return err
		}
		change, err := scope.install(service)
		if err != nil {
			return err
		}
		return printServiceChange(a, change, "Wrote")
	}
	return cmd
}

func describeService(a *cli.App, scope *serviceScope, account string) (s unitfile.Service, err error) {
	if _, err := a.Config(); err != nil {
		return s, err
	}
	if s.Binary, err = os.Executable(); err != nil {
		return s, err
	}
	if path := cmp.Or(a.ConfigPath, os.Getenv("BELAY_CONFIG")); path != "" {
		if path, err = filepath.Abs(path); err != nil {
			return s, err
		}
		s.Environment = append(s.Environment, "BELAY_CONFIG="+path)
	}
	if scope.isSystem {
		s.Account, s.Home = account, unitfile.SystemHome
		return s, nil
	}
	for _, name := range []string{"PATH", "SLURM_CONF", "DOCKER_HOST", "XDG_CONFIG_HOME"} {
		if value := os.Getenv(name); value != "" {
			s.Environment = append(s.Environment, name+"="+value)
		}
	}
	home, err := config.FindHome()
	if err != nil {
		return s, err
	}
	if len(home.Socket()) > maxSocketPath {
		return s, cli.BadInput("systemd cannot listen on a path as long as %s; set BELAY_HOME to a shorter one", home.Socket())
	}
	s.Home = string(home)
	s.Host, err = os.Hostname()
	return s, err
}

func (s *serviceScope) install(service unitfile.Service) (change serviceChange, err error) {
	dir, err := s.unitDir()
	if err != nil {
		return change, err
	}
	units, err := service.Units()
	if err != nil {
		return change, cli.AsBadInput(err)
	}
	files := map[string]string{}
	for name, text := range units {
		files[filepath.Join(dir, name)] = text
	}
	if service.Account == unitfile.DefaultAccount {
		files[filepath.Join(s.root, sysusersFile)], change.Next = unitfile.Sysusers, []string{"systemd-sysusers"}
	} else if !s.isSystem {
		change.Next = []string{"belay daemon stop"}
	}
	change.Files = slices.Sorted(maps.Keys(files))
	if err := refuseForeign(change.Files); err != nil {
		return change, err
	}
	for _, path := range change.Files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(files[path]), 0o644)); err != nil {
			return change, fmt.Errorf("%w; --system needs root, and --user does not", err)
		}
	}
	change.Next = append(change.Next, s.systemctl("daemon-reload"), s.systemctl("enable --now belay.socket belay.service"))
	if finding := doctor.Logout(s.root, auth.OwnerName(), true); !s.isSystem && finding.Status != doctor.OK {
		change.Warnings = []string{finding.Detail + "; " + finding.Fix}
	}
	return change, nil
}

func refuseForeign(paths []string) error {
	for _, path := range paths {
		if text, err := os.ReadFile(path); err == nil && !bytes.HasPrefix(text, []byte(unitfile.Mark)) {
			return fmt.Errorf("belay did not write %s, so nothing was changed; move it away first", path)
		}
	}
	return nil
}

func serviceUninstallCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "uninstall", Short: "Remove the units; the state folder stays",
		Example: "  belay service uninstall --user",
	}
	scope := addScopeFlags(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		change, err := scope.uninstall()
		switch {
		case err != nil:
			return err
		case len(change.Files) == 0:
			return a.Print(serviceChange{Files: []string{}, Next: []string{}}, "No service is installed.")
		}
		return printServiceChange(a, change, "Removed")
	}
	return cmd
}

func (s *serviceScope) uninstall() (change serviceChange, err error) {
	dir, err := s.unitDir()
	if err != nil {
		return change, err
	}
	var paths []string
	for _, name := range unitfile.UnitNames() {
		paths = append(paths, filepath.Join(dir, name))
		for _, target := range []string{"sockets", "default", "multi-user"} { // the links that enabled it
			paths = append(paths, filepath.Join(dir, target+".target.wants", name))
		}
	}
	if s.isSystem {
		paths = append(paths, filepath.Join(s.root, sysusersFile))
	}
	if err := refuseForeign(paths); err != nil {
		return change, err
	}
	for _, path := range paths {
		if err := os.Remove(path); err == nil {
			change.Files = append(change.Files, path)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return change, err
		}
	}
	// Stopped after the reload, the service would have lost its KillMode, and take its workers with it.
	change.Next = []string{s.systemctl("stop belay.socket belay.service"), s.systemctl("daemon-reload")}
	return change, nil
}

func printServiceChange(a *cli.App, change serviceChange, verb string) error {
	a.PrintWarnings(change.Warnings)
	return a.Print(change, "%s:\n  %s\nNow run:\n  %s", verb, strings.Join(change.Files, "\n  "), strings.Join(change.Next, "\n  "))
}
