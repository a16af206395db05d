package cli

import (
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/store"
)

func TestANoticeGetsTheUsersTime(t *testing.T) {
	until := time.Date(2026, 1, 2, 20, 4, 5, 0, time.UTC)
	w := &store.Workflow{StartedAt: 1, SetAside: []store.SetAside{{Host: "n1", Until: until.UnixMilli(), Reason: "it said 2026-01-01T00:00:00Z"}}}
	want := "node n1 is set aside until " + until.In(Zone()).Format(time.DateTime) + ": it said 2026-01-01T00:00:00Z"
	if got := LocalNotices(explain.NodeNotices(w, until.Add(-time.Hour))[0]); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
