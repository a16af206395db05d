package e2e

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/document"
)

// exampleFiles sorts the files under examples/ into workflows and configurations.
func exampleFiles(t *testing.T) (workflows, configs []string) {
	hasJobs := regexp.MustCompile(`(?m)^\s*"?jobs"?:|^job `)
	err := filepath.WalkDir(filepath.Join(belaytest.Root(t), "examples"), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile(path)
		if extension := filepath.Ext(path); extension != ".sh" && hasJobs.Match(text) {
			workflows = append(workflows, path)
		} else if extension == ".yaml" {
			configs = append(configs, path)
		}
		return err
	})
	if err != nil || workflows == nil {
		t.Fatal("no examples: ", err)
	}
	return workflows, configs
}

// TestExamples checks every example, and runs those that need no site: the ones directly in examples/.
func TestExamples(t *testing.T) {
	t.Parallel()
	workflows, configs := exampleFiles(t)
	for _, path := range configs {
		if _, err := config.Load(path); err != nil {
			t.Error(err)
		}
	}
	site := belaytest.New(t)
	for _, path := range workflows {
		if out, err := site.Command("validate", path).CombinedOutput(); err != nil || bytes.Contains(out, []byte("warning")) {
			t.Errorf("%s: %v\n%s", path, err, out)
		}
		// The demo fails on purpose unless its script drives it, and has a test of its own.
		if filepath.Base(filepath.Dir(path)) == "examples" && !strings.HasPrefix(filepath.Base(path), "demo.") {
			site.Run("run", path)
		}
	}
}

func TestSchema(t *testing.T) {
	t.Parallel()
	printed, err := jsonschema.UnmarshalJSON(strings.NewReader(belaytest.New(t).Run("schema")))
	compiler := jsonschema.NewCompiler()
	if err != nil || compiler.AddResource("schema.json", printed) != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("schema.json")
	check := func(text string) error {
		tree, err := document.ParseYAML(text)
		if err != nil {
			t.Fatal(err)
		}
		return schema.Validate(tree.Value())
	}
	workflows, _ := exampleFiles(t)
	for _, path := range workflows {
		if text, _ := os.ReadFile(path); filepath.Ext(path) == ".yaml" {
			if err := check(string(text)); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	for _, job := range []string{"{name: a, comand: x}", "{command: x}", "{name: a, priority: -1}", "{name: a, runner: vm}"} {
		if check("{name: w, jobs: ["+job+"]}") == nil {
			t.Errorf("the schema accepts %s", job)
		}
	}
}
