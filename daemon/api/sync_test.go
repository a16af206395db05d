package api_test

import (
	"database/sql"
	"os"
	"testing"
)

// syncAgain is a later call of the worker that askForWork made.
func (c caller) syncAgain(key string, seq int, fields string) reply {
	c.t.Helper()
	return c.try(`POST /workers/sync {"worker_key": "%016s", "seq": %d, "max_jobs": 9, "free": {"num_cpus": 9, "memory": "9g", "num_gpus": 0}%s}`, key, seq, fields)
}

func (c caller) started(jobs ...string) int64 {
	w := c.workflow(`, "user": ""`)
	for _, name := range jobs {
		c.job(w, name, "")
	}
	c.ok(`POST /workflows/%d/start {"dir": "/nowhere"}`, w)
	return w
}

// spoil runs SQL on the live database, for a fault that the daemon does not produce by itself.
func (s *site) spoil(query string) {
	db := must(sql.Open("sqlite", "file:"+s.home.Database()+"?_pragma=busy_timeout(10000)"))
	defer db.Close()
	must(db.ExecContext(s.t.Context(), query))
}

func TestOnlyAForgottenWorkerGetsAFatalAnswer(t *testing.T) {
	s := newSite(t, withUsers("alice"), func(s *site) { s.config.Auth.TrustedUsers = []string{"alice"} })
	alice := s.user("alice")
	alice.askForWork("a", alice.started("job")).has("start.*.name", `["job"]`, "protocol", "3")

	users := must(os.ReadFile(s.config.Auth.HtpasswdFile))
	check(os.WriteFile(s.config.Auth.HtpasswdFile, nil, 0o600))
	s.owner.ok("POST /admin/reload-auth")
	alice.syncAgain("a", 2, `, "running": [1]`).is(503, "credentials")
	alice.askForWork("new", 0).is(401).has("error.disowned", "null")
	check(os.WriteFile(s.config.Auth.HtpasswdFile, users, 0o600))

	s.stop()
	s.config.Auth.TrustedUsers = nil
	s.start()
	s.user("alice").syncAgain("a", 3, `, "running": [1]`).is(503)

	s.owner.syncAgain("forgotten", 2, "").is(404).has("error.disowned", "true")
	s.owner.syncAgain("forgotten", 2, `, "daemon": "another"`).is(421).has("error.disowned", "null")
	s.remote("Authorization", "Bearer belay-gone.secret").syncAgain("b", 2, "").is(401).has("error.disowned", "true")
}

func TestOneBadReportHoldsUpNoOther(t *testing.T) {
	s := newSite(t)
	c := s.owner
	spoiled, sound := c.started("spoiled"), c.started("good", "odd")
	c.askForWork("a", 0).has("start.*.key", "[1,2,3]")
	s.spoil("UPDATE workflows SET published = 0 WHERE id = 1")
	const reports = `, "ended": [{"key": 1, "cause": "ok", "seconds": 1}, {"key": 2, "cause": "ok", "seconds": 1}, {"key": 3, "cause": "novel", "seconds": 1}]`
	c.syncAgain("a", 2, reports).is(503)
	c.statuses(sound, "completed failed")

	c.started("later")
	c.syncAgain("a", 3, `, "protocol": 2`+reports).is(200).has("unstored", "[1]", "start.*.name", `["later"]`)
	s.spoil("UPDATE workflows SET published = 1 WHERE id = 1")
	c.syncAgain("a", 4, `, "protocol": 2, "running": [4]`+reports).is(200).has("unstored", "null")
	c.statuses(spoiled, "completed")
}

func TestAJobThatCannotBeHandedOutUndoesNoReport(t *testing.T) {
	s := newSite(t)
	c := s.owner
	sound := c.started("good")
	c.askForWork("a", 0).has("start.*.key", "[1]")
	c.started("spoiled")
	s.spoil(`CREATE TRIGGER spoiled BEFORE INSERT ON attempts BEGIN SELECT raise(FAIL, 'spoiled'); END`)
	c.syncAgain("a", 2, `, "ended": [{"key": 1, "cause": "ok", "seconds": 1}]`).is(200).has("start", "null")
	c.statuses(sound, "completed")
}
