package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/auth"
)

// The cases in this file hold very short jobs against the least that a shell needs for them.

const sweepJobs, chainJobs = 2000, 300

var (
	xargs = fmt.Sprintf("yes true | head -n %d | xargs -P2 -n1 bash -c", sweepJobs)
	loop  = fmt.Sprintf("for i in $(seq %d); do bash -c true; done", chainJobs)
)

// against times something in a fresh state folder between two runs of a baseline, and holds it against their mean, since a machine's speed drifts.
func (s *site) against(baseline string, measure func(fresh *site) time.Duration) (ratio float64) {
	before := s.shell(baseline)
	var took time.Duration
	onSite(s.dir, s.binary, func(fresh *site) []figure {
		took = measure(fresh)
		return nil
	})
	return 2 * took.Seconds() / (before + s.shell(baseline)).Seconds()
}

// running times `belay run` of a file from a cold start, with more variables.
func running(file string, env ...string) func(*site) time.Duration {
	return func(s *site) time.Duration {
		s.env = append(s.env, env...)
		return s.belay("run", s.write(file))
	}
}

const noLeases = "BELAY_WORKER__SHORT_JOB_SECS=0"

func shortJobs(s *site) []figure {
	sweep := sweepFile(sweepJobs, "true")
	return []figure{
		{name: "2,000 `true` jobs of one kind from a cold start, against `xargs -P2 bash -c`", value: s.against(xargs, running(sweep)), unit: "×", atMost: 1.05},
		{name: "with four memory sizes", value: s.against(xargs, running(classesFile(sweepJobs, 4))), unit: "×", atMost: 1.15},
		{name: "those on a worker started by hand", value: s.against(xargs, func(s *site) time.Duration { return s.byHand(false) }), unit: "×", atMost: 1.15},
		{name: "those over HTTPS, with the journal in the output folder", value: s.against(xargs, func(s *site) time.Duration { return s.byHand(true) }), unit: "×", atMost: 1.15},
		{name: "of one kind with no leases", value: s.against(xargs, running(sweep, noLeases)), unit: "×"},
		{name: "a Go loop that only starts bash with two logs", value: s.against(xargs, func(s *site) time.Duration { return timed(func() { s.bareLoop(sweepJobs) }) }), unit: "×"},
	}
}

// byHand times the submit of jobs with four memory sizes to a running daemon, and a worker from its start to its exit.
func (s *site) byHand(isRemote bool) time.Duration {
	file, worker := s.write(classesFile(sweepJobs, 4)), s.command(s.binary, "worker", "1", "--num-cpus", "2")
	if isRemote {
		const password = "for this run alone"
		users := filepath.Join(s.dir, "users")
		add := s.command(s.binary, "users", "add", auth.OwnerName(), "--htpasswd-file", users)
		add.Stdin = strings.NewReader(password)
		run(add)
		s.env = append(s.env, "BELAY_AUTH__HTPASSWD_FILE="+users, "BELAY_NETWORK__LISTEN=127.0.0.1")
		s.client()
		address := regexp.MustCompile(`https://\S+`).Find(must(s.command(s.binary, "daemon", "status").Output()))
		worker.Env = append(s.env, "TORC_API_URL="+string(address), "BELAY_PASSWORD="+password) //nolint:gocritic // the worker alone gets these
	}
	s.client()
	return s.belay("submit", file, "--executor", "none") + run(worker)
}

func chain(s *site) []figure {
	file := chainFile(chainJobs, "true")
	return []figure{
		{name: "a chain of 300 `true` jobs from a cold start, against a shell loop of `bash -c true`", value: s.against(loop, running(file)), unit: "×", atMost: 2},
		{name: "with no leases", value: s.against(loop, running(file, noLeases)), unit: "×"},
	}
}

// slowDisk delays each fsync of the daemon, as a home on a network does. The worker is started apart, so that strace leaves its jobs alone.
func slowDisk(s *site) []figure {
	if _, err := exec.LookPath("strace"); err != nil {
		return nil
	}
	const baseline = "yes 'sleep 0.1' | head -n 1600 | xargs -P16 -d '\\n' -n1 bash -c"
	measure := func(env ...string) func(*site) time.Duration {
		return func(s *site) time.Duration {
			s.env = append(s.env, env...)
			daemon := s.command("strace", "-f", "-qq", "--seccomp-bpf", "-o", os.DevNull, "-e", "trace=fsync,fdatasync", "-e", "inject=fsync,fdatasync:delay_exit=10000", s.binary, "serve")
			check(daemon.Start())
			defer func() {
				s.belay("daemon", "stop")
				check(daemon.Wait())
			}()
			api := s.anotherClient()
			s.await(func() bool { _, err := api.GetDaemon(s.ctx); return err == nil })
			return s.belay("submit", s.write(sweepFile(1600, "sleep 0.1")), "--executor", "none") + s.belay("worker", "1", "--num-cpus", "16")
		}
	}
	return []figure{
		{name: "1,600 jobs of 0.1 s on 16 slots, each fsync of the daemon taking 10 ms, against xargs", value: s.against(baseline, measure()), unit: "×", atMost: 1.03},
		{name: "with no leases", value: s.against(baseline, measure(noLeases)), unit: "×"},
	}
}

//go:embed peers/run_hyperqueue.py
var hyperqueueScript []byte

// hyperqueue needs a python3 on the PATH that has the package.
func hyperqueue(s *site) []figure {
	if s.command("python3", "-c", "import hyperqueue").Run() != nil {
		return nil
	}
	measure := func(shape string, jobs int) func(*site) time.Duration {
		return func(s *site) time.Duration {
			script := s.command("python3", "-", shape, strconv.Itoa(jobs))
			script.Stdin, script.Stderr = bytes.NewReader(hyperqueueScript), io.Discard
			words := strings.Fields(string(must(script.Output()))) // its server prints a table first
			return must(time.ParseDuration(words[len(words)-1] + "s"))
		}
	}
	return []figure{
		{name: "HyperQueue with no journal: the 2,000 jobs, against xargs", value: s.against(xargs, measure("sweep", sweepJobs)), unit: "×"},
		{name: "the chain of 300, against the loop", value: s.against(loop, measure("chain", chainJobs)), unit: "×"},
	}
}

// bareLoop is the least that any runner with a log for each stream must do.
func (s *site) bareLoop(jobs int) {
	dir, bash := must(os.MkdirTemp(s.dir, "")), must(exec.LookPath("bash"))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4)) // as a worker does
	var loops sync.WaitGroup
	for loop := range 2 {
		loops.Go(func() {
			for i := range jobs / 2 {
				stem := filepath.Join(dir, fmt.Sprint(loop, "-", i))
				stdout, stderr := must(os.Create(stem+".o")), must(os.Create(stem+".e"))
				pid := must(syscall.ForkExec(bash, []string{bash, "-c", "true"}, &syscall.ProcAttr{Env: s.env, Files: []uintptr{0, stdout.Fd(), stderr.Fd()}}))
				must(syscall.Wait4(pid, nil, 0, nil))
				check(stdout.Close())
				check(stderr.Close())
			}
		})
	}
	loops.Wait()
}
