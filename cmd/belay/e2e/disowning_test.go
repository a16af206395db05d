package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// relayed has a worker, started by hand, whose calls pass through a relay. It holds two jobs, which end when files of their names appear.
type relayed struct {
	*belaytest.Site
	// instead, if set, answers in the daemon's place, and diverted counts its answers.
	instead  atomic.Pointer[http.HandlerFunc]
	diverted atomic.Int32
	exited   chan error
}

func relayTo(site *belaytest.Site) http.HandlerFunc {
	daemon, err := url.Parse(belaytest.JSON[wire.Daemon](site, "daemon", "status").URL)
	if err != nil {
		site.T.Fatal(err)
	}
	daemon.Path = ""
	return (&httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(daemon) },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}).ServeHTTP
}

func newRelayed(t *testing.T) *relayed {
	t.Parallel()
	r := &relayed{Site: belaytest.New(t), exited: make(chan error, 1)}
	r.Write("flow.yaml", `{name: two, jobs: [{name: "{n}", parameters: {n: "['short','long']"}, command: "touch {n}.began; until [ -e {n} ]; do sleep 0.02; done"}]}`)
	r.Run("submit", "flow.yaml", "--executor", "none")
	daemon := relayTo(r.Site)
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if instead := r.instead.Load(); instead != nil {
			defer r.diverted.Add(1)
			(*instead)(w, request)
		} else {
			daemon(w, request)
		}
	}))
	t.Cleanup(func() { relay.CloseClientConnections(); relay.Close() })
	worker := r.Command("worker", "1", "--num-cpus=2", "--url", relay.URL)
	noError(t, worker.Start())
	go func() { r.exited <- worker.Wait() }()
	r.Await("both jobs run", func() bool { return r.count("*.began") == 2 })
	return r
}

func (r *relayed) count(pattern string) int {
	paths, _ := filepath.Glob(filepath.Join(r.Dir, pattern)) // the patterns are well formed
	return len(paths)
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body) // the worker may have hung up
	}
}

func TestAWorkerKeepsItsJobsAndResultsWhateverAnswers(t *testing.T) {
	const refusal = `{"error": {"error": "Refused", "message": "no"}}`
	for name, instead := range map[string]http.HandlerFunc{
		"401": answer(401, refusal), "403": answer(403, "<html>"), "404": answer(404, refusal), "422": answer(422, refusal),
		"an empty object": answer(200, "{}"), "another daemon": nil,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRelayed(t)
			if instead == nil {
				instead = relayTo(belaytest.New(t))
			}
			r.instead.Store(&instead)
			r.Write("short", "")
			r.Await("the result is spooled", func() bool { return r.count("output/spool/*.journal") == 1 || len(r.exited) > 0 })
			r.diverted.Store(0)
			r.Await("the worker has tried three more times", func() bool { return r.diverted.Load() >= 3 || len(r.exited) > 0 })
			if r.count("output/spool/*.journal") != 1 {
				t.Fatal("the result is in no spool")
			}
			r.instead.Store(nil)
			r.Write("long", "")
			noError(t, <-r.exited)
			results := belaytest.JSON[[]wire.Result](r.Site, "results", "list", "1", "--all-runs")
			if len(results) != 2 || results[0].Cause != workflow.CauseOK || results[1].Cause != workflow.CauseOK || r.count("output/spool/*.journal") != 0 {
				t.Errorf("each job should have completed once, and the spool be gone: %+v", results)
			}
		})
	}
}

func TestADisownedWorkerKillsItsJobsAndKeepsItsSpool(t *testing.T) {
	r := newRelayed(t)
	r.Run("daemon", "stop")
	r.Write("short", "")
	r.Await("the result is spooled", func() bool { return r.count("output/spool/*.journal") == 1 })
	noError(t, os.Remove(r.Home().Database()))
	r.instead.Store(new(relayTo(r.Site)))
	if err := <-r.exited; err == nil || r.count("output/spool/*.journal") != 1 {
		t.Errorf("the worker ended with %v, and left %d spools", err, r.count("output/spool/*.journal"))
	}
}

func TestAWorkerThatCanNeverBeAcceptedSaysWhy(t *testing.T) {
	t.Parallel()
	out, err := belaytest.New(t).Command("worker", "7").CombinedOutput()
	if err == nil || !strings.Contains(string(out), "refused this worker: workflow 7 does not exist") {
		t.Errorf("got %v: %s", err, out)
	}
}
