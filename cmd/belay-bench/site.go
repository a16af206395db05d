package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const caseLimit = 10 * time.Minute

// site is a fresh folder and state for one run of one case. A case that cannot go on panics.
type site struct {
	ctx         context.Context
	dir, binary string
	env         []string
}

func onSite(root, binary string, measure func(*site) []figure) []figure {
	ctx, cancel := context.WithTimeout(context.Background(), caseLimit)
	defer cancel()
	dir := must(os.MkdirTemp(root, ""))
	s := &site{ctx: ctx, dir: dir, binary: binary, env: append(os.Environ(), belaytest.Environment(dir)...)}
	s.env = append(s.env, "BELAY_EXECUTORS__LOCAL__CPUS=2")
	defer func() {
		_ = s.command(binary, "daemon", "stop").Run() // so that it writes its profile, if one is wanted
		must(belaytest.Clean(dir))
		check(os.RemoveAll(string(s.home())))
	}()
	return measure(s)
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func (s *site) home() config.Home { return config.Home(filepath.Join(s.dir, "state")) }

func (s *site) command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.ctx, program, args...)
	cmd.Dir, cmd.Env = s.dir, s.env
	return cmd
}

// run times a command that must succeed.
func run(cmd *exec.Cmd) time.Duration {
	began := time.Now()
	if out, err := cmd.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%s: %v\n%s", cmd, err, out))
	}
	return time.Since(began)
}

func (s *site) belay(args ...string) time.Duration { return run(s.command(s.binary, args...)) }

func (s *site) shell(script string) time.Duration { return run(s.command("bash", "-c", script)) }

func (s *site) write(text string) string {
	file := must(os.CreateTemp(s.dir, "*.yaml"))
	must(file.WriteString(text))
	check(file.Close())
	return file.Name()
}

// client starts the daemon and returns a connection of its own to it.
func (s *site) client() *client.Client {
	s.belay("daemon", "start")
	return s.anotherClient()
}

func (s *site) anotherClient() *client.Client { return must(client.New("unix://" + s.home().Socket())) }

// submit starts a workflow that waits for simulated workers.
func (s *site) submit(api *client.Client, text string) int64 {
	return must(api.SubmitWorkflow(s.ctx, wire.Submission{
		Bundle: spec.Bundle{Main: "bench.yaml", Files: map[string]string{"bench.yaml": text}},
		Start:  &wire.Start{Launch: workflow.Launch{Dir: s.dir, Executor: workflow.ExecutorNone}},
	})).WorkflowID
}

// resume makes a workflow from submit what the text says.
func (s *site) resume(id int64, text string) {
	must(s.anotherClient().ResumeWorkflow(s.ctx, id, wire.Resumption{
		Bundle: &spec.Bundle{Main: "bench.yaml", Files: map[string]string{"bench.yaml": text}},
		Start:  wire.Start{Launch: workflow.Launch{Dir: s.dir, Executor: workflow.ExecutorNone}},
	}))
}

func (s *site) await(done func() bool) {
	for !done() {
		check(s.ctx.Err())
		time.Sleep(2 * time.Millisecond)
	}
}

func sweepFile(jobs int, command string) string {
	return fmt.Sprintf("name: sweep\njobs:\n  - {name: 'job_{i}', command: %q, parameters: {i: '1:%d'}}\n", command, jobs)
}

// classesFile is a sweep whose jobs take so many memory sizes in turn.
func classesFile(jobs, sizes int) string {
	var text strings.Builder
	text.WriteString("name: sizes\nresource_requirements:\n")
	for i := range sizes {
		fmt.Fprintf(&text, "  - {name: r%d, num_cpus: 1, memory: %dm}\n", i, 100+i)
	}
	fmt.Fprintf(&text, "jobs:\n  - {name: 'job_{i}_{r}', command: 'true', resource_requirements: 'r{r}', parameters: {i: '1:%d', r: '0:%d'}}\n", jobs/sizes, sizes-1)
	return text.String()
}

func chainFile(jobs int, firstCommand string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "name: chain\njobs:\n  - {name: job_0, command: %q}\n", firstCommand)
	fmt.Fprintf(&text, "  - {name: 'job_{i}', command: 'true', depends_on: ['job_{h}'], parameter_mode: zip, parameters: {i: '1:%d', h: '0:%d'}}\n", jobs-1, jobs-2)
	return text.String()
}

func timed(action func()) time.Duration {
	began := time.Now()
	action()
	return time.Since(began)
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
