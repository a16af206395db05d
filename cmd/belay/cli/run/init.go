package run

import (
	"cmp"
	_ "embed" // for the file
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/sdk/batch"
)

//go:embed init.yaml
var firstFile string

// Init is `belay init`.
func Init(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "init [FILE]", Short: "Write a first workflow file to edit", Args: cobra.MaximumNArgs(1),
		Long:    "Write a short workflow file with comments, which runs as it is. Its name is\nworkflow.yaml unless you give one. A file that is there is never replaced.",
		Example: "  belay init\n  belay init align.yaml",
		RunE: func(_ *cobra.Command, args []string) error {
			path := append(args, submission.DefaultFile)[0]
			if !slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(path))) {
				return cli.BadInput("the file is YAML, so its name must end in .yaml, and %s does not", path)
			}
			file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
			if errors.Is(err, fs.ErrExist) {
				return cli.BadInput("%s is there already, and is left as it is; to write another, run `belay init NAME.yaml`", path)
			} else if err != nil {
				return cli.AsBadInput(err)
			}
			name := strconv.Quote(cmp.Or(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), "workflow"))
			_, err = file.WriteString(strings.Replace(firstFile, "NAME", name, 1))
			if err = errors.Join(err, file.Close()); err != nil {
				return errors.Join(err, os.Remove(path))
			}
			written := struct {
				Path string `json:"path"`
			}{path}
			return a.Print(written, "Wrote %s. Edit it, and run it with `belay run %s`.", path, batch.Quote(path))
		},
	}
}
