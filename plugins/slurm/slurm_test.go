package slurm

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// These tests have stand-ins for Slurm's commands, for what a real cluster cannot be made to say.

type site struct {
	sdk.Executor
	dir string
}

// newSite gives each command's shell text. Every call is added to the file calls.
func newSite(t *testing.T, options string, commands map[string]string) site {
	t.Helper()
	dir := t.TempDir()
	var entries []string
	for _, name := range []string{"sbatch", "squeue", "sacct", "scancel", "sinfo"} {
		script := fmt.Sprintf("cd %s; echo %s \"$@\" >> calls\n%s", dir, name, commands[name])
		if err := os.WriteFile(filepath.Join(dir, name), []byte(script), 0o600); err != nil {
			t.Fatal(err)
		}
		entries = append(entries, fmt.Sprintf(`%q: ["sh", %q]`, name, filepath.Join(dir, name)))
	}
	e, err := New(sdk.Config{Name: "slurm", Dir: dir, Options: fmt.Appendf(nil, `{%s "commands": {%s}}`, options, strings.Join(entries, ","))})
	if err != nil {
		t.Fatal(err)
	}
	return site{e, dir}
}

func (s site) read(name string) string {
	text, _ := os.ReadFile(filepath.Join(s.dir, name))
	return string(text)
}

func prints(text string) string { return "cat <<'END'\n" + text + "\nEND" }

func fails(text string) string { return "{ " + prints(text) + "\n} >&2; exit 1" }

func queued(rows ...string) string {
	return prints(strings.ReplaceAll(strings.Join(rows, "\n"), "|", separator))
}

var request = sdk.Request{Tag: "belay-a", Command: []string{"belay", "worker"}, Env: map[string]string{"TOKEN": "hush"}}

func TestSubmitFindsTheIDAmongBanners(t *testing.T) {
	for stdout, want := range map[string]string{
		"4711":      "4711",
		"4711;west": "4711;west",
		"Welcome! 3000 hours left\n4711\nMaintenance on 2026-01-12": "4711",
		"*** 42 ***\nSubmitted batch job 4711":                      "4711",
		"Submitted batch job 4711 on cluster west":                  "4711;west",
		"You have 12 jobs": "",
	} {
		s := newSite(t, "", map[string]string{"sbatch": "echo sbatch: warning: 99 >&2\n" + prints(stdout)})
		handle, err := s.Submit(t.Context(), request)
		if handle != want || (err == nil) != (want != "") || errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrTryLater) {
			t.Errorf("%q gave %q, %v", stdout, handle, err)
		}
	}
}

func TestRefusalsAreToldApart(t *testing.T) {
	const policy = "\nsbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
	for stderr, want := range map[string]error{
		"sbatch: error: QOSMaxSubmitJobPerUserLimit" + policy:                                                    sdk.ErrTryLater,
		"sbatch: error: AssocMaxSubmitJobLimit" + policy:                                                         sdk.ErrTryLater,
		"sbatch: error: QOSMaxWallDurationPerJobLimit" + policy:                                                  sdk.ErrNever,
		"sbatch: error: Batch job submission failed: Invalid account or account/partition combination specified": sdk.ErrNever,
		"sbatch: error: Batch job submission failed: Socket timed out on send/recv operation":                    nil,
		"sbatch: error: Batch job submission failed: Unable to contact slurm controller (receive failure)":       nil,
		"sbatch: error: Batch job submission failed: Unspecified error":                                          nil,
	} {
		_, err := newSite(t, "", map[string]string{"sbatch": fails(stderr)}).Submit(t.Context(), request)
		for _, kind := range []error{sdk.ErrNever, sdk.ErrTryLater} {
			if err == nil || errors.Is(err, kind) != errors.Is(want, kind) || !strings.Contains(err.Error(), strings.Split(stderr, "\n")[0]) {
				t.Errorf("%q gave %v, which should be %v", stderr, err, want)
			}
		}
	}
	_, err := newSite(t, `"command_timeout_secs": 0.2,`, map[string]string{"sbatch": "sleep 999"}).Submit(t.Context(), request)
	if err == nil || errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrTryLater) {
		t.Errorf("an sbatch that hangs gave %v", err)
	}
}

func TestAFailedQueryIsNeverGone(t *testing.T) {
	const timedOut = "slurm_load_jobs error: Socket timed out on send/recv operation"
	for _, squeue := range []string{fails(timedOut), "echo '" + timedOut + "' >&2", prints("77 standard belay-a me R 0:01")} {
		if statuses, err := newSite(t, "", map[string]string{"squeue": squeue}).Poll(t.Context(), []sdk.Ref{{Tag: "belay-a", Handle: "77"}}); err == nil {
			t.Errorf("%q gave %+v", squeue, statuses)
		}
	}
}

func TestOneQueryCoversAllAndAccountingKnowsTheForgotten(t *testing.T) {
	s := newSite(t, "", map[string]string{
		"squeue": queued("Message of the day", "1|PENDING|0|N/A||e|Priority|renamed", "2|COMPLETING|0|N/A|n1|e|None|b", "3|STOPPED|0|N/A|n1|e|None|c",
			"4|WARPING|0|N/A|n1|e|None|d", "5|COMPLETED|0|2026-01-01T00:00:00|n1|e|None|e", "6|FAILED|256|N/A||e|BadConstraints|lost", "7|RUNNING|0|N/A|n1|e|None|lost"),
		"sacct": prints(`10|CANCELLED by 123|0:0|n1|x
11|OUT_OF_ME+|0:125|n1|x
12|FAILED|1:0|n1|x
12.batch|OUT_OF_MEMORY|0:125|n1|batch
13|RUNNING|0:0|n1|x
13.0|OUT_OF_MEMORY|0:125|n1|step
14|COMPLETED|0:125|n1|x
15|COMPLETED|0:0|n1|x
15.0|OUT_OF_MEMORY|0:125|n1|step
16|TIMEOUT|0:0|n1|purged`),
	})
	want := map[sdk.Ref]string{
		{Handle: "1"}: "pending  1", {Handle: "2"}: "running  2", {Handle: "3"}: "suspended  3", {Handle: "4"}: "unknown  4",
		{Handle: "5"}: "ended preempted 5", {Tag: "lost"}: "running  7",
		{Handle: "10"}: "ended canceled 10", {Handle: "11"}: "ended oom 11", {Handle: "12"}: "ended oom 12", {Handle: "13"}: "gone  ",
		{Handle: "14"}: "ended oom 14", {Handle: "15"}: "ended  15", {Tag: "purged"}: "ended walltime 16", {Handle: "17"}: "gone  ",
	}
	var refs []sdk.Ref
	for ref := range want {
		refs = append(refs, ref)
	}
	statuses, err := s.Poll(t.Context(), refs)
	if err != nil {
		t.Fatal(err)
	}
	for i, status := range statuses {
		if got := fmt.Sprintf("%s %s %s", status.State, status.Cause, status.Handle); got != want[refs[i]] || status.Ending != (status.Handle == "2") {
			t.Errorf("%+v is %+v, not %s", refs[i], status, want[refs[i]])
		}
	}
	calls := s.read("calls")
	if strings.Count(calls, "squeue") != 1 || strings.Count(calls, "sacct") != 2 || !strings.Contains(calls, "--jobs=") || !strings.Contains(calls, "--starttime=") {
		t.Errorf("the calls were:\n%s", calls)
	}
}

func TestAForgottenJobIsGoneWithoutAccounting(t *testing.T) {
	for _, squeue := range []string{"", fails("slurm_load_jobs error: Invalid job id specified")} {
		s := newSite(t, "", map[string]string{"squeue": squeue, "sacct": fails("Slurm accounting storage is disabled")})
		if statuses, err := s.Poll(t.Context(), []sdk.Ref{{Handle: "77"}}); err != nil || statuses[0].State != sdk.Gone {
			t.Errorf("got %+v, %v", statuses, err)
		}
	}
}

func TestAJobIsLookedForOnItsOwnCluster(t *testing.T) {
	s := newSite(t, "", map[string]string{"squeue": `[ "$1" = --clusters=west ] || exit 1` + "\n" + queued("CLUSTER: west", "7|RUNNING|0|N/A|n1|e|None|a")})
	statuses, err := s.Poll(t.Context(), []sdk.Ref{{Handle: "7;west"}, {Handle: "7"}})
	if err != nil || statuses[0].State != sdk.Running || statuses[0].Handle != "7;west" || statuses[1].State != sdk.Unknown {
		t.Errorf("got %+v, %v", statuses, err)
	}
	if err := s.Cancel(t.Context(), sdk.Ref{Handle: "7;west"}); err != nil || !strings.Contains(s.read("calls"), "scancel --clusters=west 7\n") {
		t.Errorf("got %v after the calls:\n%s", err, s.read("calls"))
	}
}

const keepsScript = `for last; do :; done; cp "$last" script; echo 1`

func TestTheScript(t *testing.T) {
	s := newSite(t, `"account": 1234, "directives": {"exclusive": true, "exclude": "n9", "Mail_Type": "END"}, "drop_directives": ["--qos"], "preamble": "module load gcc", "belay_path": "/sw/belay",`,
		map[string]string{"sbatch": keepsScript})
	r := request
	r.WorkflowID, r.Partition, r.QOS, r.Nodes, r.Walltime, r.WorkerPerNode = 3, "gpu", "high", 2, 90*time.Second, true
	r.Resources = workflow.Resources{CPUs: 8, Memory: workflow.GiB + 1, GPUs: 2}
	r.Directives, r.Extra, r.ExcludeHosts = map[string]string{"comment": `a "b"`, "requeue": ""}, "--nice=1 -C fast", []string{"n1"}
	if _, err := s.Submit(t.Context(), r); err != nil {
		t.Fatal(err)
	}
	want := `#!/bin/bash
#SBATCH --account=1234
#SBATCH --comment="a \"b\""
#SBATCH --cpus-per-task=8
#SBATCH --error=DIR/slurm_output_wf3_sl%j.e
#SBATCH --exclude=n9,n1
#SBATCH --exclusive
#SBATCH --export=ALL
#SBATCH --gres=gpu:2
#SBATCH --job-name=belay-a
#SBATCH --mail-type=END
#SBATCH --mem=1025M
#SBATCH --no-requeue
#SBATCH --nodes=2
#SBATCH --open-mode=append
#SBATCH --output=DIR/slurm_output_wf3_sl%j.o
#SBATCH --partition=gpu
#SBATCH --time=00:01:30
#SBATCH --nice=1 -C fast
:
` + batch.SharedWithJobs("module load gcc") + `
exec srun --nodes=2 --ntasks=2 --ntasks-per-node=1 --wait=0 --kill-on-bad-exit=0 --overlap --cpu-bind=none --export=ALL /sw/belay worker
`
	if got := strings.ReplaceAll(s.read("script"), s.dir, "DIR"); got != want {
		t.Errorf("the script is:\n%s", got)
	}
}

func TestNoTextAddsALineToTheScript(t *testing.T) {
	const text = "x\ntouch pwned"
	for _, spoil := range []func(*sdk.Request){
		func(r *sdk.Request) { r.Account = text },
		func(r *sdk.Request) { r.Partition = text },
		func(r *sdk.Request) { r.QOS = text },
		func(r *sdk.Request) { r.Extra = text },
		func(r *sdk.Request) { r.Dir = text },
		func(r *sdk.Request) { r.OutputDir = text },
		func(r *sdk.Request) { r.ExcludeHosts = []string{text} },
		func(r *sdk.Request) { r.Directives = map[string]string{"comment": text} },
		func(r *sdk.Request) { r.Directives = map[string]string{text: ""} },
		func(r *sdk.Request) { r.Directives = map[string]string{"nice --wrap": "touch pwned"} },
		func(r *sdk.Request) { r.Directives = map[string]string{"wra": "touch pwned"} },
	} {
		s, r := newSite(t, "", map[string]string{"sbatch": keepsScript}), request
		spoil(&r)
		if _, err := s.Submit(t.Context(), r); !errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrUnrunnable) || s.read("calls") != "" {
			t.Errorf("%+v gave %v", r, err)
		}
	}
}

func TestPartitionsAreReadFromSinfo(t *testing.T) {
	sinfo := prints(`main*|up|64|512000|2-00:00:00|1-infinite|NO|2|1|OFF|(null)
main*|up|32|128000|2-00:00:00|1-infinite|NO|10|1|OFF|(null)
gpu|up|48|256000|infinite|1-4|EXCLUSIVE|8|5|OFF|gpu:a100:4(S:0-1),gpu:t4:1,nic:2
wide|down|32|128000|30:00|8-64|NO|20|1|OFF|(null)
debug|up|32|128000|30:00|1|NO|2|1|OFF|(null)
old|inact|8|1000|30:00|1-infinite|NO|2|1|OFF|(null)`)
	for options, want := range map[string][]string{
		"": {
			"main 32 128000m 0 48h0m0s 1-12 shared=true explicit=false default=true",
			"wide 32 128000m 0 30m0s 8-20 shared=true explicit=false default=false",
			"debug 32 128000m 0 30m0s 1-1 shared=true explicit=true default=false",
			"main 64 512000m 0 48h0m0s 1-2 shared=true explicit=false default=false",
			"gpu 48 256000m 5 0s 1-4 shared=false explicit=false default=false",
		},
		`"partitions": ["debug"],`: {"debug 32 128000m 0 30m0s 1-1 shared=true explicit=false default=false"},
	} {
		info, err := newSite(t, options, map[string]string{"sinfo": sinfo}).Describe(t.Context())
		var got []string
		for _, p := range info.Partitions {
			if options == "" || !p.Explicit {
				got = append(got, fmt.Sprintf("%s %d %dm %d %s %d-%d shared=%t explicit=%t default=%t",
					p.Name, p.CPUs, int64(p.Memory/workflow.MiB), p.GPUs, p.MaxWalltime, p.MinNodes, p.MaxNodes, p.Shared, p.Explicit, p.Default))
			}
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("got %v:\n%s", err, strings.Join(got, "\n"))
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, options := range []string{`{"acount": "a"}`, `{"commands": {"qsub": "x"}}`, `{"poll_interval_secs": 0}`, `{"directives": {"a": [1]}}`} {
		if _, err := New(sdk.Config{Name: "slurm", Options: []byte(options)}); !errors.Is(err, sdk.ErrNever) {
			t.Errorf("%s gave %v", options, err)
		}
	}
}
