package automation

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata"

	"github.com/robfig/cron/v3"
)

// timetable reads a cron expression in a time zone, which is the host's if it is "".
func timetable(expression, zone string) (cron.Schedule, error) {
	if strings.Contains(expression, "TZ=") {
		return nil, fmt.Errorf("%q holds a time zone; give that with --time-zone", expression)
	}
	location := time.Local
	if zone != "" {
		var err error
		if location, err = time.LoadLocation(zone); err != nil {
			return nil, fmt.Errorf("%q is not a time zone; use a name such as Europe/Oslo or UTC", zone)
		}
	}
	times, err := cron.ParseStandard(strings.TrimSpace(expression))
	if err != nil {
		return nil, fmt.Errorf(`%q is not a cron expression (%w); write minute, hour, day, month and weekday, as in "0 2 * * *", or use @daily or "@every 90m"`, expression, err)
	}
	if calendar, ok := times.(*cron.SpecSchedule); ok {
		calendar.Location = location
	}
	return times, nil
}
