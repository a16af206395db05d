//go:build manual

package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/manual"
)

// The Makefile builds these in, since only package main has the tree of commands. No release has them.
func manualCommands() []*cobra.Command {
	return []*cobra.Command{{
		Use: "write-docs DIR", Hidden: true,
		RunE: func(cmd *cobra.Command, args []string) error { return manual.WriteDocs(cmd.Root(), args[0]) },
	}, {
		Use: "write-support DIR BINARY", Hidden: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			return errors.Join(manual.WriteShellSupport(cmd.Root(), args[0]), manual.WriteUnits(args[0], args[1]))
		},
	}}
}
