package cli

import (
	"fmt"
	"unicode/utf8"

	"github.com/spf13/cobra"
)

// textFlags go into JSON as they are, which would replace a byte that is not UTF-8. Paths, commands and names are carried as bytes.
var textFlags = []string{"account", "license", "executor", "profile", "hpc-profile", "partition", "image", "tags", "display-name", "agent-name", "note", "category"}

func checkTextFlags(cmd *cobra.Command) error {
	for _, name := range textFlags {
		if flag := cmd.Flags().Lookup(name); flag != nil && !utf8.ValidString(flag.Value.String()) {
			return fmt.Errorf("--%s is %q, which is not UTF-8; type it again in a UTF-8 locale", name, flag.Value.String())
		}
	}
	return nil
}
