package automation

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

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
		if location, err = Zone(zone); err != nil {
			return nil, err
		}
	}
	times, err := cron.ParseStandard(withSundayAsZero(expression))
	if err != nil {
		return nil, fmt.Errorf(`%q is not a cron expression (%w); write minute, hour, day, month and weekday, as in "0 2 * * *", or use @daily or "@every 90m"`, expression, err)
	}
	if calendar, ok := times.(*cron.SpecSchedule); ok {
		calendar.Location = location
	}
	return times, nil
}

// withSundayAsZero rewrites the weekdays that crontab has and the parser lacks: 7, and a range that ends on Sunday.
func withSundayAsZero(expression string) string {
	fields := strings.Fields(expression)
	if len(fields) != 5 {
		return strings.TrimSpace(expression)
	}
	items := strings.Split(fields[4], ",")
	for i, item := range items {
		days, stride, hasStride := strings.Cut(item, "/")
		from, to, isRange := strings.Cut(days, "-")
		first, last, step := weekday(from), weekday(to), 1
		if hasStride {
			step, _ = strconv.Atoi(stride) // the parser names a bad one
		}
		switch endsOnSunday := last == 7 || strings.EqualFold(to, "sun") && first > 0; {
		case first < 0 || step < 1:
		case first == 7 && (!isRange || endsOnSunday):
			items[i] = "0"
		case first == 7:
			items[i] = "0" + item[len(from):]
		case endsOnSunday:
			var listed []string
			for after := 0; after <= 7-first; after += step {
				listed = append(listed, strconv.Itoa((first+after)%7))
			}
			items[i] = strings.Join(listed, ",")
		}
	}
	fields[4] = strings.Join(items, ",")
	return strings.Join(fields, " ")
}

// weekday reads a name or a number from 0 to 7. It gives -1 for anything else.
func weekday(text string) int {
	if n, err := strconv.Atoi(text); err == nil && n >= 0 && n <= 7 {
		return n
	}
	return slices.Index(strings.Fields("sun mon tue wed thu fri sat"), strings.ToLower(text))
}
