package sdktest

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// awkward is text that a shell, or a scheduler's own parser, would change if it were not quoted.
	awkward = `a 'b' "c" $HOME ` + "`id`" + ` \ ;&|*%j,x=y #`
	// answerTime is how long a live probe may take to answer, which it does every tenth of a second.
	answerTime = time.Second
)

// probeScript stands in for the worker. It writes down what it was given, and echoes
// the file ping to pong until the file stop appears or its folder is gone.
const probeScript = `#!/bin/sh
cd "$1" || exit 1
umask 077
printf '%s\n' "$#" "$2" "$3" "$BELAY_CHECK" "$BELAY_WORKER_TOKEN" >seen.new && mv seen.new seen
while ls | grep -qx ping && [ ! -e stop ]; do
  cat ping >pong
  sleep 0.1 2>/dev/null || sleep 1
done
`

// probe is one allocation of the suite's.
type probe struct {
	sdk.Ref
	request sdk.Request
	// over is set once it is known to have ended.
	over bool
}

func newTag() string { return "belay-" + strings.ToLower(rand.Text()[:12]) }

func (s *suite) newProbe() (*probe, error) {
	tag := newTag()
	dir := filepath.Join(s.Dir, tag)
	script := filepath.Join(dir, "probe")
	p := &probe{Ref: sdk.Ref{Tag: tag}, request: sdk.Request{
		Tag: tag, WorkflowID: 1, Partition: s.Partition, Account: s.Account,
		Resources: workflow.Resources{CPUs: 1, Memory: 128 * workflow.MiB}, Nodes: 1, Walltime: 10 * time.Minute,
		Command: []string{script, dir, awkward, ""},
		Env:     map[string]string{wire.EnvAllocation: tag, wire.EnvWorkerToken: rand.Text(), "BELAY_CHECK": awkward},
		Dir:     dir, OutputDir: filepath.Join(dir, "output"),
	}}
	if s.info.RunsImages {
		p.request.Image = s.Image
	}
	return p, errors.Join(os.Mkdir(dir, 0o755), os.WriteFile(script, []byte(probeScript), 0o700), p.write("ping", ""))
}

func (p *probe) write(name, text string) error {
	return os.WriteFile(filepath.Join(p.request.Dir, name), []byte(text), 0o600)
}

func (p *probe) read(name string) (string, error) {
	_, _ = os.ReadDir(p.request.Dir) // makes NFS forget that the file was absent
	text, err := os.ReadFile(filepath.Join(p.request.Dir, name))
	return string(text), err
}

func (p *probe) dismiss() error { return p.write("stop", "") }

func (p *probe) sawRequest() error {
	text, err := p.read("seen")
	if err != nil {
		return fmt.Errorf("the command has not run, or cannot write in %s", p.request.Dir)
	}
	got := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	if want := []string{"3", awkward, "", awkward, p.request.Env[wire.EnvWorkerToken]}; !slices.Equal(got, want) {
		return sdk.Never(fmt.Errorf("the count of arguments, two of them and two variables arrived as %q, not %q", got, want))
	}
	return nil
}

// answers succeeds if the command still runs.
func (p *probe) answers() error {
	word := rand.Text()
	if err := p.write("ping", word); err != nil {
		return err
	}
	for deadline := time.Now().Add(answerTime); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if text, _ := p.read("pong"); text == word {
			return nil
		}
	}
	return errors.New("the allocation's command no longer runs")
}

// findLeak looks for the token in the arguments of this machine's processes,
// and in the files of the job's folders that others can read.
func (p *probe) findLeak() error {
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline") // the pattern is well formed
	err := filepath.WalkDir(p.request.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		switch info, err := entry.Info(); {
		case err != nil: // it has just been renamed
		case entry.IsDir() && info.Mode()&0o011 == 0 && path != p.request.Dir:
			return fs.SkipDir
		case entry.Type().IsRegular() && info.Mode()&0o044 != 0:
			paths = append(paths, path)
		}
		return nil
	})
	for _, path := range paths {
		if text, _ := os.ReadFile(path); bytes.Contains(text, []byte(p.request.Env[wire.EnvWorkerToken])) {
			return fmt.Errorf("other users can read the worker's token in %s", path)
		}
	}
	return err
}
