package term

import (
	"strings"
	"testing"
)

func TestATableGivesWayByItsHeadings(t *testing.T) {
	for _, c := range []struct {
		room        int
		header, row []string
		want        string
	}{
		{0, []string{"ID", "COMMAND"}, []string{"1", "echo one two three"}, "ID  COMMAND\n1   echo one two three\n"},
		{16, []string{"ID", "COMMAND"}, []string{"1", "echo one two three"}, "ID  COMMAND\n1   echo one tw…\n"},
		{16, []string{"ID", "FOLDER"}, []string{"1", "/data/projects/alpha"}, "ID  FOLDER\n1   …jects/alpha\n"},
		{16, []string{"NAME", "ID"}, []string{"align_sample_000017", "1"}, "NAME          ID\nalign…000017  1\n"},
		{16, []string{"ID", "REASON"}, []string{"1", "the account is closed"}, "ID  REASON\n1   the account\n    is closed\n"},
		{16, []string{"ID", "PATH"}, []string{"1", "数据数据数据数据"}, "ID  PATH\n1   …据数据数据\n"},
		{16, []string{"ID", "DETAIL"}, []string{"1", "数据数据数据数据"}, "ID  DETAIL\n1   数据数据数据\n    数据\n"},
		{5, []string{"ID", "STATUS"}, []string{"1234", "pending_failed"}, "ID    STATUS\n1234  pending_failed\n"},
	} {
		var out strings.Builder
		if err := writeTable(&out, c.room, c.header, [][]string{c.row}); err != nil || out.String() != c.want {
			t.Errorf("%q in %d columns is\n%s(%v), want\n%s", c.row, c.room, &out, err, c.want)
		}
	}
}
