package plugins

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
)

func TestADropInIsFoundReplacedAndRemovedWithNoRestart(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.expect(wire.PluginRefused, "put belay-executor-x in "+b.Home.Path("plugins"))
	path := b.dropIn(serve())
	b.must(os.WriteFile(path+".bak", nil, 0o700))
	if names := b.Names(); !slices.Equal(names, []string{"x"}) {
		t.Fatalf("the names are %q", names)
	}
	first := b.expect(wire.PluginOK, "")
	b.dropIn("# a new release\n" + serve())
	second := b.expect(wire.PluginOK, "")
	awaitExit(t, first)
	b.must(os.Remove(path))
	b.expect(wire.PluginRefused, "there is no executor")
	awaitExit(t, second)
}

func TestAPluginRunsWhereItIsInstalledAndOnlyWhenNeeded(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	dir, ran := t.TempDir(), b.Home.Path("ran")
	path := b.install(dir, `printf %s "$0" >"$BELAY_HOME/ran"; `+serve())
	b.configure(func(c *config.Config) { c.Plugins.Dirs = []string{dir} })
	_, err := b.Executor("x")
	b.must(err)
	if _, err := os.Stat(ran); err == nil {
		t.Fatal("it started before the first call")
	}
	b.expect(wire.PluginOK, "")
	if text, _ := os.ReadFile(ran); string(text) != path {
		t.Errorf("it ran as %q", text)
	}
}

func TestAFileThatOthersCanWriteIsRefused(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		spoil func(path string) error
		want  string
	}{
		"by its group":   {func(path string) error { return os.Chmod(path, 0o775) }, "chmod go-w"},
		"by all":         {func(path string) error { return os.Chmod(path, 0o757) }, "chmod go-w"},
		"in its folder":  {func(path string) error { return os.Chmod(filepath.Dir(path), 0o777) }, "chmod go-w"},
		"not executable": {func(path string) error { return os.Chmod(path, 0o644) }, "chmod +x"},
		"by its owner":   {func(path string) error { return os.Chown(path, 54321, -1) }, "belongs to uid 54321"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			// The link is in a sound folder, so it is its target that counts.
			target := b.install(t.TempDir(), `touch "$BELAY_HOME/ran"`)
			b.must(os.Mkdir(b.Home.Path("plugins"), 0o755))
			b.must(os.Symlink(target, b.Home.Path("plugins", filePrefix+"x")))
			if err := c.spoil(target); os.IsPermission(err) {
				t.Skip("only root can give a file away")
			}
			b.expect(wire.PluginRefused, c.want)
			if _, err := os.Stat(b.Home.Path("ran")); err == nil {
				t.Error("it was run")
			}
		})
	}
}

func TestAPinnedFileMustMatch(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	sum, err := fileSum(b.dropIn(serve()))
	b.must(err)
	b.configure(func(c *config.Config) { c.Plugins.SHA256 = map[string]string{"x": strings.ToUpper(sum)} })
	b.expect(wire.PluginOK, "")
	b.dropIn("# changed\n" + serve())
	b.expect(wire.PluginRefused, "not the one in plugins.sha256.x")
}

func TestANameIsNeverAPath(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.configure(func(c *config.Config) { c.Executors["x"] = config.Executor{"plugin": "../../bin/sh"} })
	b.expect(wire.PluginRefused, "only letters")
}

func TestReloadReplacesOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	var changed []string
	b.OnChange = func(name string) { changed = append(changed, name) }
	b.dropIn(serve())
	first := b.expect(wire.PluginOK, "")
	b.configure(func(c *config.Config) { c.Executors["other"] = config.Executor{"plugin": "x"} })
	if b.Reload(); b.expect(wire.PluginOK, "") != first || changed != nil {
		t.Fatal("it was replaced for another's sake")
	}
	b.configure(func(c *config.Config) { c.Executors["x"] = config.Executor{"version": "down"} })
	b.Reload()
	awaitExit(t, first)
	if b.expect(wire.PluginUnavailable, "the scheduler is down"); !slices.Equal(changed, []string{"x"}) {
		t.Errorf("the changes were %q", changed)
	}
	b.configure(func(c *config.Config) { c.Executors["x"] = config.Executor{"release": "2"} })
	b.expect(wire.PluginRefused, `unknown field "release"`)
}
