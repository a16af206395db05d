package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// helpSections sort the top-level commands in --help. One that is not listed comes last.
var helpSections = []struct{ title, commands string }{
	{"Run workflows", "run submit watch status logs cancel validate ui"},
	{"When something fails", "why recover triage events doctor mcp"},
	{"Inspect and change", "workflows jobs results files user-data resource-requirements actions schedules graph reports ro-crate"},
	{"Clusters and workers", "worker workers allocations executors plugins hpc slurm submit-slurm remote"},
	{"Operate the daemon", "daemon serve service config backup restore prune users access-groups"},
}

func addHelpSections(root *cobra.Command) {
	for _, section := range helpSections {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title + ":"})
		for _, command := range root.Commands() {
			if slices.Contains(strings.Fields(section.commands), command.Name()) {
				command.GroupID = section.title
			}
		}
	}
}
