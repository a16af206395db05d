package manual

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/belay-hpc/belay/cmd/belay/cli/unitfile"
)

// WriteShellSupport writes man pages and completions where they go below a prefix.
func WriteShellSupport(root *cobra.Command, prefix string) error {
	var bash, zsh, fish strings.Builder
	man := filepath.Join(prefix, "share/man/man1")
	if err := errors.Join(root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh), root.GenFishCompletion(&fish, true), os.MkdirAll(man, 0o755)); err != nil {
		return err
	}
	root.DisableAutoGenTag = true
	return errors.Join(doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "belay", Manual: "belay manual"}, man), writeAll(prefix, map[string]string{
		"share/bash-completion/completions/belay":    bash.String(),
		"share/zsh/site-functions/_belay":            zsh.String(),
		"share/fish/vendor_completions.d/belay.fish": fish.String(),
	}))
}

// WriteUnits writes the system's units and every user's below a prefix, for a belay at the path binary.
func WriteUnits(prefix, binary string) error {
	files := map[string]string{"lib/sysusers.d/belay.conf": unitfile.Sysusers}
	for dir, service := range map[string]unitfile.Service{
		"lib/systemd/system/": {Binary: binary, Account: unitfile.DefaultAccount, Home: unitfile.SystemHome},
		"lib/systemd/user/":   {Binary: binary},
	} {
		units, err := service.Units()
		if err != nil {
			return err
		}
		for name, text := range units {
			files[dir+name] = text
		}
	}
	return writeAll(prefix, files)
}

func writeAll(dir string, files map[string]string) error {
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
			return err
		}
	}
	return nil
}
