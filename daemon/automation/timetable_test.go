package automation

import (
	"strings"
	"testing"
	"time"
)

func TestTimesFollowTheZone(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ expression, zone, after, want string }{
		{"0 2 * * *", "UTC", "2026-01-10T12:00:00Z", "2026-01-11T02:00:00Z"},
		{"0 2 * * *", "America/Denver", "2026-01-10T12:00:00Z", "2026-01-11T09:00:00Z"},
		{"0 2 * * *", "America/Denver", "2026-07-10T12:00:00Z", "2026-07-11T08:00:00Z"},
		// Denver has no 02:00 on the 8th of March.
		{"0 2 * * *", "America/Denver", "2026-03-07T12:00:00Z", "2026-03-09T08:00:00Z"},
		{"@daily", "Asia/Kolkata", "2026-01-10T12:00:00Z", "2026-01-10T18:30:00Z"},
		{" 30 6 * * MON ", "UTC", "2026-01-10T12:00:00Z", "2026-01-12T06:30:00Z"},
		// The 10th of January is a Saturday.
		{"0 3 * * 7", "UTC", "2026-01-10T12:00:00Z", "2026-01-11T03:00:00Z"},
		{"0 3 * * 5-7", "UTC", "2026-01-10T12:00:00Z", "2026-01-11T03:00:00Z"},
		{"0 3 * * 5-7", "UTC", "2026-01-11T12:00:00Z", "2026-01-16T03:00:00Z"},
		{"0 3 * * 2,Fri-Sun", "UTC", "2026-01-10T12:00:00Z", "2026-01-11T03:00:00Z"},
		{"0 3 * * 1-7/2", "UTC", "2026-01-10T12:00:00Z", "2026-01-11T03:00:00Z"},
		{"0 3 * * 2-7/2", "UTC", "2026-01-10T12:00:00Z", "2026-01-13T03:00:00Z"},
		{"0 3 * * 7-2", "UTC", "2026-01-11T12:00:00Z", "2026-01-12T03:00:00Z"},
		{"0 3 * * 7-7", "UTC", "2026-01-11T12:00:00Z", "2026-01-18T03:00:00Z"},
		{"0 3 * * sun-sun", "UTC", "2026-01-11T12:00:00Z", "2026-01-18T03:00:00Z"},
		{"7 7 7 7 *", "UTC", "2026-01-10T12:00:00Z", "2026-07-07T07:07:00Z"},
		{"0 2 * * *", "JST-9", "2026-01-10T12:00:00Z", "2026-01-10T17:00:00Z"},
		{"0 2 * * *", "<+0530>-5:30", "2026-01-10T12:00:00Z", "2026-01-10T20:30:00Z"},
		{"0 2 * * *", "CET-1CEST,M3.5.0,M10.5.0/3", "2026-01-10T12:00:00Z", "2026-01-11T01:00:00Z"},
		{"0 2 * * *", "CET-1CEST,M3.5.0,M10.5.0/3", "2026-07-10T12:00:00Z", "2026-07-11T00:00:00Z"},
		{"@every 90m", "", "2026-01-10T12:00:00Z", "2026-01-10T13:30:00Z"},
	} {
		times, err := timetable(c.expression, c.zone)
		if err != nil {
			t.Fatal(err)
		}
		after, err := time.Parse(time.RFC3339, c.after)
		if got := times.Next(after).UTC().Format(time.RFC3339); err != nil || got != c.want {
			t.Errorf("%q in %q after %s is %s (%v), want %s", c.expression, c.zone, c.after, got, err, c.want)
		}
	}
}

func TestBadTimetablesNameTheFix(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ expression, zone, want string }{
		{"", "", "not a cron expression"},
		{"0 2 * *", "", "not a cron expression"},
		{"61 2 * * *", "", "above maximum"},
		{"0 2 * * 8", "", "not a cron expression"},
		{"0 2 * * 5-7/0", "", "not a cron expression"},
		{"0 2 * * *", "UTC+9", "west"},
		{"0 2 * * *", "CET-1CEST,M3", "not a time zone"},
		{"TZ=UTC", "", "--time-zone"},
		{"0 2 * * *", "Mars/Olympus", "not a time zone"},
	} {
		if _, err := timetable(c.expression, c.zone); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q in %q gave %v, want %q", c.expression, c.zone, err, c.want)
		}
	}
}
