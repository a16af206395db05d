package mcp_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	protocol "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

// TestMain is also the scripted agent, when it is started under that name.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) != "claude" {
		belaytest.Main(m)
	}
	if err := scriptedAgent(os.Args[1:]); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// flow has jobs 1-4 that succeed on their second attempt, 5-7 that never do, and 8 that no pattern explains.
const flow = `
name: mixed
use_pending_failed: true
jobs:
  - name: fetch_{i}
    parameters: {i: "1:4"}
    command: '[ $TORC_ATTEMPT_ID -gt 1 ] || { for ((n=1; n<=70; n++)); do echo line $n; done; echo "Connection refused: db{i}:5432"; exit 1; } >&2'
  - name: parse_{i}
    parameters: {i: "1:3"}
    command: 'echo "KeyError: row {i} of /data/{i}/in.csv" >&2; exit 1'
  - {name: solve, command: 'echo the solver diverged >&2; exit 9'}
  - {name: merge, command: "true", depends_on_regexes: [^parse]}
  - {name: index, command: "true", depends_on_regexes: [^fetch]}
`

// stuckSite has run flow until it needs triage. Its PATH holds shells and nothing else, so no real agent can start.
func stuckSite(t *testing.T, env ...string) *belaytest.Site {
	t.Helper()
	bin := t.TempDir()
	for _, name := range []string{"bash", "sh", "sleep"} {
		path, err := exec.LookPath(name)
		if err := errors.Join(err, os.Symlink(path, filepath.Join(bin, name))); err != nil {
			t.Fatal(err)
		}
	}
	s := belaytest.New(t, append(env, "PATH="+bin, "AGENT_BIN="+bin)...)
	s.Write("flow.yaml", flow)
	if out, code := run(s, "run", "flow.yaml"); code != 3 {
		t.Fatalf("run exited %d:\n%s", code, out)
	}
	return s
}

func run(s *belaytest.Site, args ...string) (output string, code int) {
	cmd := s.Command(args...)
	out, _ := cmd.CombinedOutput()
	return string(out), cmd.ProcessState.ExitCode()
}

type object = map[string]any

func connect(ctx context.Context, server *exec.Cmd) (*protocol.ClientSession, error) {
	return protocol.NewClient(&protocol.Implementation{Name: "tester"}, nil).Connect(ctx, &protocol.CommandTransport{Command: server}, nil)
}

// call gives a tool's answer, or its refusal as an error.
func call(ctx context.Context, session *protocol.ClientSession, tool string, args object) (string, error) {
	result, err := session.CallTool(ctx, &protocol.CallToolParams{Name: tool, Arguments: args})
	if err != nil {
		return "", err
	}
	text := result.Content[0].(*protocol.TextContent).Text
	if result.IsError {
		return "", errors.New(text)
	}
	if !json.Valid([]byte(text)) {
		return "", fmt.Errorf("not JSON: %s", text)
	}
	return text, nil
}

func toolNames(ctx context.Context, session *protocol.ClientSession) (names []string, err error) {
	for tool, err := range session.Tools(ctx, nil) {
		if err != nil {
			return nil, err
		}
		names = append(names, tool.Name)
	}
	return names, nil
}
