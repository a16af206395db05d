package release

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

// checkInterface compares what the two builds say of themselves.
func (r release) checkInterface(t *testing.T, old, now build) {
	declared := old.declared(t)
	compare(t, declared, now.declared(t), "command", "alias", "flag", "setting", "protocol", "route", "workflow", "tool")
	r.checkSessionCovers(t, declared)
}

func (b build) declared(t *testing.T) surface {
	site := belaytest.New(t)
	s := b.probe(t, site)
	must(t, s.addRoutes(run(t, b.command(site, "openapi"))))
	must(t, s.addSchema("workflow file", "", run(t, b.command(site, "schema"))))
	for tool, err := range b.connectMCP(t, site).Tools(t.Context(), nil) {
		must(t, err)
		arguments, err := json.Marshal(tool.InputSchema)
		must(t, err)
		must(t, s.addSchema("tool "+tool.Name, "", arguments))
	}
	return s
}

// probe reads what no command prints: hidden commands and flags, settings with no default, and the plugin protocol.
// It builds belay once more, with testdata/probe laid over its main package.
func (b build) probe(t *testing.T, site *belaytest.Site) (s surface) {
	source, err := filepath.Abs("testdata/probe/probe.go")
	must(t, err)
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": {filepath.Join(b.source, "cmd", "belay", "release_probe.go"): source}})
	must(t, err)
	file := filepath.Join(site.Dir, "overlay.json")
	must(t, os.WriteFile(file, overlay, 0o600))
	probed := build{belay: filepath.Join(site.Dir, "probe")}
	b.compile(t, probed.belay, "-overlay", file, "./cmd/belay")
	output := run(t, probed.command(site, "__complete", "--release-probe", ""))
	must(t, json.NewDecoder(bytes.NewReader(output)).Decode(&s))
	return s
}

func (b build) connectMCP(t *testing.T, site *belaytest.Site) *mcp.ClientSession {
	client := mcp.NewClient(&mcp.Implementation{Name: "release"}, nil)
	session, err := client.Connect(t.Context(), &mcp.CommandTransport{Command: b.command(site, "mcp")}, nil)
	must(t, err)
	t.Cleanup(func() { _ = session.Close() }) // the test's end has killed it
	return session
}
