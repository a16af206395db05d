package belaytest

import (
	"os"
	"os/exec"
	"path/filepath"
	"sync"
)

var buildFar = sync.OnceValues(func() ([]byte, error) {
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", farPath(), "github.com/belay-hpc/belay/cmd/belay/e2e/testdata/far")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	return build.CombinedOutput()
})

func farPath() string { return filepath.Join(filepath.Dir(binary), "belay-executor-far") }

// UseFar makes far the site's default executor, with the options, which are YAML. Its
// workers run on this machine, but come in through the network's listener or the containers'.
func (s *Site) UseFar(options string) {
	s.T.Helper()
	if out, err := buildFar(); err != nil {
		s.T.Fatalf("build the far executor: %v\n%s", err, out)
	}
	s.Write("far.yaml", "default_executor: far\nplugins: {dirs: ["+filepath.Dir(farPath())+"]}\nexecutors:\n  far: {plugin: far, "+options+"}\n")
	s.Env = append(s.Env, "BELAY_CONFIG="+filepath.Join(s.Dir, "far.yaml"))
}

// AwaitText returns the text of a file in the site's folder, once it ends in a line break.
func (s *Site) AwaitText(name string) string {
	s.T.Helper()
	var text []byte
	s.Await(name+" is written", func() bool {
		text, _ = os.ReadFile(filepath.Join(s.Dir, name)) // it is not there yet
		return len(text) > 0 && text[len(text)-1] == '\n'
	})
	return string(text[:len(text)-1])
}
