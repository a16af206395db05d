package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func loadText(t *testing.T, text string) (Config, error) {
	t.Helper()
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("XDG_CONFIG_HOME", dir)
	if err := os.WriteFile(filepath.Join(dir, "c.yaml"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load("c.yaml")
}

func TestSettingsAreReadAsPeopleWriteThem(t *testing.T) {
	t.Setenv("BELAY_WORKER__TAGS", "a,b")
	t.Setenv("BELAY_RECOVERY__SWEEP_INTERVAL_SECS", "0.5")
	text := "daemon:\r\n  # log_level: debug\r\ndefault_executor: 007\r\nrecovery: {enabled: yes, max_runtime: 90, max_memory: 1.5GB}\r\n"
	c, err := loadText(t, "\xff\xfe"+strings.Join(strings.Split(text, ""), "\x00")+"\x00")
	if err != nil {
		t.Fatal(err)
	}
	r := c.Recovery
	got := fmt.Sprint(c.Daemon.LogLevel, " ", c.DefaultExecutor, c.Worker.Tags, *r.Enabled, r.MaxRuntime.Std() == 90*time.Second, r.MaxMemory, r.SweepIntervalSecs)
	if want := "info 007[a b] true true 1536m 0.5"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEveryMistakeHasItsPlace(t *testing.T) {
	t.Setenv("BELAY_RECOVERY__SWEEP_INTERVAL", "1")
	t.Setenv("BELAY_DAEMON_LOG_LEVEL", "debug")
	t.Setenv("BELAY_DEFAULT_EXECUTER", "slurm")
	_, err := loadText(t, "recovery:\n  enabeld: true\n  heartbeat_timeout_secs: 2m\ndaemon:\n  log_level: loud\n")
	want := `6 problems:
BELAY_DAEMON_LOG_LEVEL: a section and its key are joined by two underscores; did you mean BELAY_DAEMON__LOG_LEVEL?
BELAY_DEFAULT_EXECUTER: unknown key "default_executer" in the configuration; did you mean "default_executor"?
BELAY_RECOVERY__SWEEP_INTERVAL: unknown key "sweep_interval" in recovery; did you mean "sweep_interval_secs"?
c.yaml:2: unknown key "enabeld" in recovery; did you mean "enabled"?
c.yaml:3: heartbeat_timeout_secs is "2m"; write a plain number, with no unit or separator
c.yaml:5: log_level cannot be "loud"; use one of debug, info, warn, error`
	if diff := cmp.Diff(want, fmt.Sprint(err)); diff != "" {
		t.Error(diff)
	}
}

func TestQuotedNumbersAreNumbers(t *testing.T) {
	t.Setenv("BELAY_DAEMON__IDLE_EXIT_SECS", `"0x10"`)
	c, err := loadText(t, "recovery: {enabled: 'false', sweep_interval_secs: '2.5', heartbeat_timeout_secs: 1_000}\n")
	if err != nil {
		t.Fatal(err)
	}
	r := c.Recovery
	if got, want := fmt.Sprint(*r.Enabled, r.SweepIntervalSecs, r.HeartbeatTimeoutSecs, c.Daemon.IdleExitSecs), "false 2.5 1000 16"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAPluginGetsNumbersAsTheyWereTyped(t *testing.T) {
	t.Setenv("BELAY_EXECUTORS__E__QOS", "1.50")
	c, err := loadText(t, "executors: {e: {account: 12E3, cpus: 4.0, id: 12345678901234567890123, project: 2024_01, tags: [3.10, 007]}}\n")
	if err != nil {
		t.Fatal(err)
	}
	got, err := c.Executors["e"].Options()
	if want := `{"account":12E3,"cpus":4,"id":12345678901234567890123,"project":"2024_01","qos":1.50,"tags":[3.10,"007"]}`; err != nil || string(got) != want {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
}

func TestAKeyOutsideItsSectionIsShownItsPlace(t *testing.T) {
	for text, want := range map[string]string{"tags: [a]": "c.yaml:1: tags belongs in a section; write it as worker.tags", "log_level: debug": "daemon.log_level"} {
		if _, err := loadText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", text, err, want)
		}
	}
}
