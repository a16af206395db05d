package api_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/web"
	"github.com/belay-hpc/belay/sdk/wire"
)

func TestPasswords(t *testing.T) {
	s := newSite(t, withUsers("alice"))
	if got := s.remote().try("GET /ping").is(401, `"error":"Unauthorized"`).header.Get("WWW-Authenticate"); got != `Basic realm="Torc"` {
		t.Errorf("the challenge is %q", got)
	}
	s.login("alice", "wrong").try("GET /ping").is(401)
	s.login("nobody", passwordOf("alice")).try("GET /ping").is(401)
	alice := s.user("alice")
	alice.ok(`POST /workflows {"name": "w", "user": "root"}`).has("user", `"alice"`, "is_guest", "true")
	alice.try("POST /admin/reload-auth").is(403)

	must(auth.SetPassword(s.config.Auth.HtpasswdFile, "bob", "pw"))
	s.login("bob", "pw").ok("GET /ping")
	s.owner.ok("POST /admin/reload-auth").has("user_count", "2")
	must(auth.RemoveUser(s.config.Auth.HtpasswdFile, "alice"))
	alice.try("GET /ping").is(401)

	page := s.login("bob", "pw")
	page.Header.Set("Origin", "https://elsewhere.example")
	page.try(`POST /workflows {"name": "w", "user": "bob"}`).is(401, "cross-origin")

	guesser := s.login("bob", "guess")
	for range 100 {
		if got := guesser.try("GET /ping"); got.status == http.StatusTooManyRequests && got.header.Get("Retry-After") != "" {
			return
		}
	}
	t.Error("guessing is not held back")
}

func TestNoAuthTakesNamesButGivesNoTrust(t *testing.T) {
	s := newSite(t, func(s *site) { s.config.Auth.NoAuth, s.config.Auth.TrustedUsers = true, []string{"alice"} })
	s.remote().ok(`POST /workflows {"name": "w", "user": "x"}`).has("user", `"anonymous"`)
	owners := s.owner.workflow("")
	for _, name := range []string{"alice", auth.OwnerName()} {
		c := s.remote(wire.RemoteUserHeader, name)
		c.ok(`POST /workflows {"name": "w", "user": "x"}`).has("user", `"`+name+`"`, "is_guest", "true")
		c.ok("GET /workflows/%d", owners)
		c.try(`POST /jobs {"workflow_id": %d, "name": "j", "command": "true"}`, owners).is(403, "trusted_users")
		c.try("POST /daemon/stop").is(403)
		c.try(`POST /access_groups {"name": "admin"}`).is(403)
	}
}

func TestAnonymousIsRefusedUnderAccessControl(t *testing.T) {
	s := newSite(t, func(s *site) { s.config.Auth.NoAuth, s.config.Auth.EnforceAccessControl = true, new(true) })
	w := s.remote(wire.RemoteUserHeader, "alice").workflow("")
	s.remote().try("GET /workflows").is(403)
	s.remote().try(`POST /workflows {"name": "w", "user": "x"}`).is(403)
	s.remote(wire.RemoteUserHeader, "bob").try("GET /workflows/%d", w).is(403)
}

func TestGroupsAndAdmins(t *testing.T) {
	s := sharedSite(t, func(s *site) { s.config.Auth.AdminUsers = []string{"carol"} })
	alice, bob, carol, mallory := s.user("alice"), s.user("bob"), s.user("carol"), s.user("mallory")
	w := alice.workflow("")
	bob.ok("GET /workflows").has("items", "[]")
	carol.ok("GET /workflows").has("total_count", "1")
	alice.ok("POST /workflows/%d/access_groups/1", w).has("group_id", "1")
	alice.try(`POST /workflows/%d/access_groups {"workflow_id": %[1]d, "group_id": 1}`, w).is(409)
	bob.ok("GET /workflows?access_group=team").has("items.*.access_groups", `[["team"]]`)
	bob.try(`PATCH /workflows/%d {"access_groups": []}`, w).is(403)
	bob.try(`PATCH /workflows/%d {"user": "bob"}`, w).is(403)
	alice.ok("GET /access_check/%d/bob", w).has("has_access", "true")
	alice.ok("GET /access_check/%d/mallory", w).has("has_access", "false")

	carol.try(`POST /access_groups {"name": "team"}`).is(409)
	other := carol.ok(`POST /access_groups {"name": "other"}`).id()
	carol.ok(`POST /access_groups/%d/members {"group_id": %[1]d, "user_name": "mallory", "role": "admin"}`, other)
	mallory.ok(`POST /access_groups/%d/members {"group_id": 1, "user_name": "dave"}`, other).has("group_id", fmt.Sprint(other), "role", `"member"`)
	mallory.try(`POST /access_groups/%d/members {"group_id": %[1]d, "user_name": "dave"}`, other).is(409)
	mallory.try("POST /workflows/%d/access_groups/%d", w, other).is(403)
	mallory.ok("GET /users/dave/groups").has("items.*.name", `["other"]`, "limit", "10000", "count", "1")

	carol.ok("DELETE /access_groups/1/members/bob")
	bob.try("GET /workflows/%d", w).is(403)
	admins := carol.ok(`POST /access_groups {"name": "admin"}`).id()
	carol.ok(`POST /access_groups/%d/members {"group_id": %[1]d, "user_name": "bob"}`, admins)
	bob.ok("GET /workflows/%d", w)
	carol.ok("DELETE /access_groups/1")
	alice.ok("GET /workflows/%d/access_groups", w).has("items", "[]")
}

// askForWork is a new worker's first call.
func (c caller) askForWork(key string, workflowID int64) reply {
	return c.try(`POST /workers/sync {"worker_key": "%016s", "seq": 1, "max_jobs": 9, "free": {"num_cpus": 9, "memory": "9g", "num_gpus": 0},
		"hello": {"hostname": "h", "pid": 1, "num_nodes": 1, "workflow_id": %d, "capacity": {"num_cpus": 9, "memory": "9g", "num_gpus": 0}}}`, key, workflowID)
}

func TestWorkersGetOnlyTheirOwnSidesJobs(t *testing.T) {
	s := newSite(t, func(s *site) { s.config.Auth.NoAuth = true })
	pooled := s.workerOf(0)
	impostor, alice, bob := s.remote(wire.RemoteUserHeader, auth.OwnerName()), s.remote(wire.RemoteUserHeader, "alice"), s.remote(wire.RemoteUserHeader, "bob")
	start := func(c caller, name string) int64 {
		w := c.workflow(`, "user": ""`)
		c.job(w, name, "")
		c.ok(`POST /workflows/%d/start {"dir": "/nowhere", "environment": ["KEPT=1", "BELAY_PASSWORD=x"]}`, w)
		return w
	}
	impostors, alices := start(impostor, "impostor"), start(alice, "alice")
	// This one names the executor of the pooled worker.
	alice.job(alices, "routed", `, "executor": "absent"`)
	alice.ok("POST /workflows/%d/initialize_jobs", alices)
	for key, c := range map[string]caller{"owner": s.owner, "pooled": pooled, "bob": bob} {
		c.askForWork(key, 0).is(200).has("start", "null")
	}
	owners := start(s.owner, "owner")
	s.owner.askForWork("a", impostors).is(422)
	impostor.askForWork("b", owners).is(422)
	bob.askForWork("c", alices).is(422)
	impostor.askForWork("owner", 0).is(422, "another worker's")
	impostor.askForWork("d", 0).has("start.*.name", `["impostor"]`, "contexts.*.environment", `[["KEPT=1"]]`)
	alice.askForWork("e", alices).has("start.*.name", `["alice","routed"]`)
	s.owner.askForWork("f", 0).has("start.*.name", `["owner"]`)

	alice.ok("GET /workers").has("items.*.user", `["alice"]`)
	alice.try("GET /jobs/2/log").is(403, "opens no path")
	alice.try(`POST /workflows/%d/start {"executor": "local"}`, alices).is(422, "trusted_users")
	s.owner.try(`POST /workflows/%d/start {"executor": "local"}`, alices).is(422, "trusted_users")
}

func TestSiteCertificate(t *testing.T) {
	// Its certificate is for 127.0.0.1.
	source := httptest.NewTLSServer(nil)
	source.Close()
	s := newSite(t, withUsers("alice"), func(s *site) {
		s.config.Auth.TLSCertFile, s.config.Auth.TLSKeyFile = s.home.Path("cert"), s.home.Path("key")
		key := must(x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey))
		check(errors.Join(
			os.WriteFile(s.config.Auth.TLSCertFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: source.Certificate().Raw}), 0o600),
			os.WriteFile(s.config.Auth.TLSKeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600),
		))
	})
	if _, err := s.user("alice").Ping(t.Context()); !errors.As(err, new(x509.UnknownAuthorityError)) {
		t.Errorf("an unknown authority gave %v", err)
	}
	alice, roots := s.user("alice"), x509.NewCertPool()
	roots.AddCert(source.Certificate())
	alice.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: roots}
	alice.ok("GET /ping")
	if _, err := s.connect(s.about.SharedURL + "#sha256=00").Ping(t.Context()); err == nil || !strings.Contains(err.Error(), "not the daemon's") {
		t.Errorf("a wrong pin gave %v", err)
	}
}

func TestTheDashboardKeepsToTheSameRules(t *testing.T) {
	s := sharedSite(t)
	newFixture(s.user("alice"), marker)
	browse := func(c caller, page string) reply {
		c.BaseURL = strings.TrimSuffix(c.BaseURL, wire.BasePath) + web.Path
		return c.try("GET %s", page)
	}
	for _, page := range []string{"", "workflows/1", "workflows/1/jobs", "jobs/1"} {
		browse(s.user("bob"), page).is(200, marker)
		browse(s.remote(), page).is(401)
		if got := browse(s.user("mallory"), page); strings.Contains(got.text, marker) {
			t.Errorf("the page %q shows a stranger the workflow", page)
		}
	}
}
