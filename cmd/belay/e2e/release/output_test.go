package release

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

const sessionDir = "testdata/session"

// measured are the fields that are left out when there was nothing to measure, which depends on the machine's speed.
// The OpenAPI document has them.
var measured = regexp.MustCompile(`\.((peak|avg)_\w+|walltime_seconds)$`)

// checkOutput runs one session three ways, and compares the exit codes and the JSON fields.
func (r release) checkOutput(t *testing.T, old, now build) {
	want := r.session(t, old, old)
	for name, cli := range map[string]build{"new CLI": now, "old CLI": old} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			compare(t, want, r.session(t, cli, now), "output", "answer")
		})
	}
}

func (r release) sessionFile() string { return filepath.Join(sessionDir, r.name()+".txt") }

func (r release) sessionLines(t *testing.T) []string {
	text, err := os.ReadFile(r.sessionFile())
	must(t, err)
	return strings.Split(string(text), "\n")
}

func (r release) session(t *testing.T, cli, daemon build) surface {
	site := belaytest.New(t, "CLI="+cli.belay, "DAEMON="+daemon.belay, "USER=someone")
	must(t, os.CopyFS(site.Dir, os.DirFS(sessionDir)))
	site.Env = append(site.Env, "BELAY_CONFIG="+filepath.Join(site.Dir, "config.yaml"))
	s := surface{}
	for i, line := range r.sessionLines(t) {
		switch {
		case line == "" || line[0] == '#':
		case strings.HasPrefix(line, "mcp "):
			s.addAnswer(t, cli.connectMCP(t, site), line)
		default:
			s.addLine(t, site, strconv.Itoa(i+1), line)
		}
	}
	for name := range s {
		if measured.MatchString(name) {
			delete(s, name)
		}
	}
	return s
}

// addLine runs a line of the session, which must exit with the code that it begins with.
func (s surface) addLine(t *testing.T, site *belaytest.Site, number, line string) {
	want, text, _ := strings.Cut(line, " ")
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "bash", "-c", `belay() { timeout 120 "$CLI" -f json "$@"; }; `+text)
	cmd.Dir, cmd.Env, cmd.Stderr = site.Dir, site.Env, &stderr
	output, err := cmd.Output()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		must(t, err)
	}
	if code := strconv.Itoa(cmd.ProcessState.ExitCode()); code != want {
		t.Fatalf("line %s, `%s`, exits %s and not %s:\n%s%s", number, text, code, want, output, &stderr)
	}
	s.addJSON("output of line "+number+" `"+text+"`: $", output)
}

// addAnswer calls a tool. The line is mcp TOOL ARGUMENTS.
func (s surface) addAnswer(t *testing.T, agent *mcp.ClientSession, line string) {
	words := strings.SplitN(line, " ", 3)
	result, err := agent.CallTool(t.Context(), &mcp.CallToolParams{Name: words[1], Arguments: json.RawMessage(words[2])})
	must(t, err)
	text := result.Content[0].(*mcp.TextContent).Text
	if result.IsError {
		t.Fatalf("%s: %s", line, text)
	}
	s.addJSON("answer to `"+line+"`: $", []byte(text))
	must(t, agent.Close())
}

// addJSON adds the fields of a text, if it is one JSON value.
func (s surface) addJSON(name string, text []byte) {
	var value any
	if json.Unmarshal(text, &value) == nil {
		s.addSample(name, "", value)
	}
}

// checkSessionCovers fails for each command or tool of a release that the session neither runs nor gives a reason to leave out.
func (r release) checkSessionCovers(t *testing.T, declared surface) {
	lines, isParent := r.sessionLines(t), map[string]bool{}
	for name, e := range declared {
		isParent[e.Parent] = isParent[e.Parent] || strings.HasPrefix(name, "command ")
	}
	for name, e := range declared {
		words, isCommand := strings.CutPrefix(name, "command ")
		if tool, isTool := strings.CutPrefix(name, "tool "); isTool && e.Parent == "" {
			words = "mcp " + tool
		} else if !isCommand || isParent[name] {
			continue
		}
		if !slices.ContainsFunc(lines, regexp.MustCompile(`\b`+regexp.QuoteMeta(words)+`( |,|:|$)`).MatchString) {
			t.Errorf("%s does not have `%s`", r.sessionFile(), words)
		}
	}
}
