package mcp_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

// scriptedAgent takes claude's arguments, starts the server that they name, and decides by the hints.
func scriptedAgent(args []string) error {
	after := func(flag string) string { return args[slices.Index(args, flag)+1] }
	var config struct {
		Servers map[string]struct {
			Command string
			Args    []string
			Env     map[string]string
		} `json:"mcpServers"`
	}
	var id int
	_, err := fmt.Sscanf(after("-p"), "Triage belay workflow %d,", &id)
	if err := errors.Join(err, json.Unmarshal([]byte(after("--mcp-config")), &config)); err != nil {
		return err
	}
	// As some clients do, it passes on none of its own environment.
	server := exec.Command(config.Servers["belay"].Command, config.Servers["belay"].Args...)
	for name, value := range config.Servers["belay"].Env {
		server.Env = append(server.Env, name+"="+value)
	}
	ctx := context.Background()
	session, err := connect(ctx, server)
	if err != nil {
		return err
	}
	defer session.Close()
	offered, err := toolNames(ctx, session)
	allowed := strings.Split(strings.ReplaceAll(after("--allowedTools"), "mcp__belay__", ""), ",")
	if slices.Sort(allowed); err != nil || !slices.Equal(offered, allowed) || after("--tools") != "" || !slices.Contains(args, "--strict-mcp-config") {
		return fmt.Errorf("offered %v (%w) with %q", offered, err, args)
	}
	var queue wire.Triage
	text, err := call(ctx, session, "list_pending_failed_jobs", object{"workflow_id": id})
	if err := errors.Join(err, json.Unmarshal([]byte(text), &queue)); err != nil {
		return err
	}
	var all []object
	for _, g := range queue.Groups {
		decision := object{"group_id": g.ID, "action": "retry", "reason": "it may pass"}
		switch {
		case os.Getenv("AGENT_ALWAYS_RETRIES") != "":
		case g.Hint == nil:
			decision["confidence"] = 0.3
		case g.Hint.Kind == wire.HintPermanent:
			decision["action"] = "fail"
		}
		all = append(all, decision)
	}
	text, err = call(ctx, session, classify, object{"workflow_id": id, "classifications": all})
	fmt.Print("\x1b[1mdecided ", text)
	return err
}

func installAgent(t *testing.T, s *belaytest.Site) {
	t.Helper()
	bin := s.Env[slices.IndexFunc(s.Env, func(pair string) bool { return strings.HasPrefix(pair, "AGENT_BIN=") })]
	self, err := os.Executable()
	if err := errors.Join(err, os.Symlink(self, filepath.Join(strings.TrimPrefix(bin, "AGENT_BIN="), "claude"))); err != nil {
		t.Fatal(err)
	}
}

func exits(t *testing.T, s *belaytest.Site, want int, command string, patterns ...string) string {
	t.Helper()
	out, code := run(s, strings.Fields(command)...)
	if code != want {
		t.Fatalf("belay %s exited %d, not %d:\n%s", command, code, want, out)
	}
	matches(t, out, patterns...)
	return out
}

func TestRecoverWithAnAgentAndThenAPerson(t *testing.T) {
	t.Parallel()
	s := stuckSite(t)
	exits(t, s, 2, "recover 1 --ai-recovery --retry-unknown", "the agent claude cannot be started.*not found.*belay triage")
	exits(t, s, 2, "watch 1 --ai-recovery --ai-agent other", "triage.agents.other")
	exits(t, s, 2, "recover 1 --ai-agent claude", "no effect without")
	installAgent(t, s)
	exits(t, s, 0, "recover 1 --ai-recovery --dry-run", "nothing has changed")
	url := belaytest.JSON[wire.Daemon](s, "daemon", "status").URL
	out := exits(t, s, 0, "recover 1 --ai-recovery --url "+url, `\| \\x1b\[1mdecided`, "claude retried 4 jobs, failed 3 and left 1 with a suggestion")
	_, path, _ := strings.Cut(out, "Its output is in ")
	log, _ := os.ReadFile(strings.Fields(path)[0])
	matches(t, string(log), `decided {"workflow_id":1`)
	exits(t, s, 3, "run 1", "5/10 completed")
	exits(t, s, 0, "why 1 fetch_1", "through claude.*it may pass")
	if out := exits(t, s, 1, "recover 1 --ai-recovery"); strings.Contains(out, "Asking") {
		t.Errorf("the agent was asked again about what it left to a person:\n%s", out)
	}

	person := s.Command("triage", "1")
	person.Stdin = strings.NewReader("a\n")
	text, _ := person.CombinedOutput()
	matches(t, string(text), `Suggested: +retry 1 job \(\S+ through claude, confidence 0.3\): it may pass`, "Retried 1 job, failed 0 and left 0")
}

func TestWatchLimitsTheRounds(t *testing.T) {
	t.Parallel()
	s := stuckSite(t, "AGENT_ALWAYS_RETRIES=1", "BELAY_TRIAGE__AGENT_ROUNDS=2")
	installAgent(t, s)
	log, err := os.Create(filepath.Join(s.Dir, "watch.log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	watch := s.Command("watch", "1", "--ai-recovery")
	if watch.Stdout, watch.Stderr = log, log; watch.Start() != nil {
		t.Fatal("watch did not start")
	}
	s.Await("watch gives up on the agent", func() bool { return strings.Contains(s.AwaitText("watch.log"), "Waiting for a person") })
	s.Run("jobs", "resolve", "1", "--all", "--fail")
	if _ = watch.Wait(); watch.ProcessState.ExitCode() != 1 {
		t.Errorf("watch ended with %v", watch.ProcessState)
	}
	matches(t, s.AwaitText("watch.log"), `(?s)retried 8 jobs.*retried 4 jobs.*all of its rounds.*5/10 completed, 4 failed`)
	exits(t, s, 0, "why 1 solve", "has had 3 attempts")
}

func TestAnAgentThatHangsIsKilled(t *testing.T) {
	t.Parallel()
	s := stuckSite(t)
	s.Write("agent.yaml", `triage: {agent_timeout_secs: 3, agents: {slow: [sh, -c, 'sleep 600 & echo $! >$HOME/pid; echo flow $0; wait', "{workflow_id}"]}}`)
	exits(t, s, 1, "--config agent.yaml recover 1 --ai-recovery --ai-agent slow", `\| flow 1`, "slow failed: it was killed after 3s")
	pid, _ := strconv.Atoi(s.AwaitText("pid"))
	s.Await("the agent's child is gone", func() bool { _, found := proc.Find(pid); return !found })
}
