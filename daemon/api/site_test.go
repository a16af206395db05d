package api_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
	"github.com/belay-hpc/belay/store/storetest"
)

// site is a daemon in this process. It has no executors, so nothing that a test stores is ever run.
type site struct {
	t      *testing.T
	home   config.Home
	config config.Config
	stop   func()
	owner  caller
	about  *wire.Daemon
}

func newSite(t *testing.T, setups ...func(*site)) *site {
	t.Parallel()
	s := &site{t: t, home: config.Home(t.TempDir()), config: config.Default()}
	s.config.DefaultExecutor, s.config.Executors, s.config.Network.Listen = "none", nil, "127.0.0.1"
	check(storetest.WriteEmptyDatabase(s.home.Database()))
	for _, setup := range setups {
		setup(s)
	}
	s.start()
	return s
}

// withUsers shares the daemon with the users.
func withUsers(names ...string) func(*site) {
	return func(s *site) {
		var text string
		for _, name := range names {
			text += name + ":" + string(must(bcrypt.GenerateFromPassword([]byte(passwordOf(name)), bcrypt.MinCost))) + "\n"
		}
		s.config.Auth.HtpasswdFile = s.home.Path("users")
		check(os.WriteFile(s.config.Auth.HtpasswdFile, []byte(text), 0o600))
	}
}

func passwordOf(name string) string { return "secret-of-" + name }

func (s *site) start() {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() {
		done <- daemon.Run(ctx, daemon.Options{Home: s.home, Config: s.config, Clock: time.Now, Log: slog.New(slog.NewTextHandler(s.t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))})
	}()
	s.stop = sync.OnceFunc(func() {
		if cancel(); <-done != nil {
			s.t.Error("the daemon ended with an error")
		}
	})
	s.t.Cleanup(s.stop)
	s.owner = s.connect("unix://" + s.home.Socket())
	belaytest.Poll(func() bool {
		s.about, _ = s.owner.GetDaemon(ctx)
		return s.about != nil || len(done) > 0
	})
	if s.about == nil {
		s.t.Fatal("the daemon did not start")
	}
}

// offline changes the database while no daemon runs.
func (s *site) offline(change func(*store.Tx) error) {
	s.stop()
	db := must(store.Open(s.t.Context(), s.home.Database(), time.Now))
	check(db.Write(s.t.Context(), change))
	check(db.Close())
	s.start()
}

func (s *site) connect(address string) caller {
	c := must(client.New(address))
	s.t.Cleanup(c.Transport.(*http.Transport).CloseIdleConnections)
	return caller{c, s.t}
}

// remote calls the HTTPS listener with pairs of header and value.
func (s *site) remote(header ...string) caller {
	c := s.connect(s.about.SharedURL)
	for i := 0; i < len(header); i += 2 {
		c.Header.Set(header[i], header[i+1])
	}
	return c
}

func (s *site) login(name, password string) caller {
	return s.connect(strings.Replace(s.about.SharedURL, "://", "://"+name+":"+password+"@", 1))
}

func (s *site) user(name string) caller { return s.login(name, passwordOf(name)) }

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// caller writes requests out as another program would, beside having the generated client.
type caller struct {
	*client.Client
	t *testing.T
}

type reply struct {
	t      *testing.T
	line   string
	status int
	header http.Header
	text   string
}

// open sends a line such as "GET /ping", or `POST /files {"name": "a"}`.
func (c caller) open(line string) *http.Response {
	c.t.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	request := must(http.NewRequestWithContext(c.t.Context(), parts[0], c.BaseURL+parts[1], strings.NewReader(parts[2])))
	request.Header = c.Header.Clone()
	response, err := c.Transport.RoundTrip(request)
	if err != nil {
		c.t.Fatalf("%.200s: %v", line, err)
	}
	return response
}

func (c caller) try(format string, args ...any) reply {
	c.t.Helper()
	line := fmt.Sprintf(format, args...)
	response := c.open(line)
	defer response.Body.Close()
	r := reply{t: c.t, line: line, status: response.StatusCode, header: response.Header}
	if response.Header.Get("Content-Type") != "text/event-stream" {
		r.text = string(must(io.ReadAll(response.Body)))
	}
	return r
}

func (c caller) ok(format string, args ...any) reply {
	c.t.Helper()
	return c.try(format, args...).is(http.StatusOK)
}

// is checks the status, and that the body has each of the texts.
func (r reply) is(status int, texts ...string) reply {
	r.t.Helper()
	for _, text := range append(texts, "") {
		if r.status != status || !strings.Contains(r.text, text) {
			r.t.Fatalf("%.300s\ngave %d %.1000s\nand not %d with %q", r.line, r.status, r.text, status, text)
		}
	}
	return r
}

// at is the JSON at a path such as "items.*.name", where * goes through a list.
func (r reply) at(path string) string {
	decoder := json.NewDecoder(strings.NewReader(r.text))
	decoder.UseNumber()
	var value any
	check(decoder.Decode(&value))
	return string(bytes.TrimSpace(must(json.Marshal(descend(value, strings.Split(path, "."))))))
}

func descend(value any, path []string) any {
	if len(path) == 0 {
		return value
	}
	if list, isList := value.([]any); isList {
		picked := []any{}
		for _, item := range list {
			picked = append(picked, descend(item, path[1:]))
		}
		return picked
	}
	object, _ := value.(map[string]any)
	return descend(object[path[0]], path[1:])
}

// has checks pairs of a path and the JSON there.
func (r reply) has(pairs ...string) reply {
	r.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := r.at(pairs[i]); got != pairs[i+1] {
			r.t.Fatalf("%.300s\n%s is %s, and not %s", r.line, pairs[i], got, pairs[i+1])
		}
	}
	return r
}

func (r reply) id() (id int64) {
	check(json.Unmarshal([]byte(r.at("id")), &id))
	return id
}

func (c caller) workflow(fields string) int64 {
	c.t.Helper()
	return c.ok(`POST /workflows {"name": "w", "user": "someone"%s}`, fields).id()
}

func (c caller) job(workflowID int64, name, fields string, args ...any) int64 {
	c.t.Helper()
	return c.ok(`POST /jobs {"workflow_id": %d, "name": %q, "command": "true"%s}`, workflowID, name, fmt.Sprintf(fields, args...)).id()
}

func (c caller) node(workflowID int64, hostname string) int64 {
	c.t.Helper()
	return c.ok(`POST /compute_nodes {"workflow_id": %d, "hostname": %q, "pid": 1, "start_time": 1767323045.5, "num_cpus": 4, "memory_gb": 8,
		"num_gpus": 0, "num_nodes": 1, "compute_node_type": "local"}`, workflowID, hostname).id()
}

func result(workflowID, jobID int64, status string, code int) string {
	return fmt.Sprintf(`{"workflow_id": %d, "job_id": %d, "run_id": 1, "compute_node_id": 0, "return_code": %d, "status": %q,
		"exec_time_minutes": 1.5, "completion_time": "2026-01-02T03:04:05Z"}`, workflowID, jobID, code, status)
}

func (c caller) complete(workflowID, jobID int64, status string, code int) reply {
	c.t.Helper()
	return c.try("POST /jobs/%d/complete_job/%s/1 %s", jobID, status, result(workflowID, jobID, status, code))
}

func (c caller) statuses(workflowID int64, want string) {
	c.t.Helper()
	c.ok("GET /jobs?workflow_id=%d", workflowID).has("items.*.status", `["`+strings.ReplaceAll(want, " ", `","`)+`"]`)
}
