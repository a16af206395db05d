package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		if !cmd.HasSubCommands() && !cmd.Hidden && !strings.Contains(cmd.Example, "belay ") {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(commands(new(cli.App)))
}
