package workflow

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Duration is a length of time that is written in ISO 8601 and read in any common form.
type Duration time.Duration

const (
	day   = 24 * time.Hour
	week  = 7 * day
	month = 2_629_800 * time.Second
	year  = 12 * month

	number = `(\d+(?:\.\d+)?)`
)

// Each form's groups are multiplied by its units, in order.
var durationForms = []struct {
	pattern *regexp.Regexp
	units   []time.Duration
}{
	{
		regexp.MustCompile(strings.ReplaceAll(`^p(?:#y)?(?:#m)?(?:#w)?(?:#d)?(?:t(?:#h)?(?:#m)?(?:#s)?)?$`, "#", number)),
		[]time.Duration{year, month, week, day, time.Hour, time.Minute, time.Second},
	},
	{
		regexp.MustCompile(strings.ReplaceAll(`^(?:#w *)?(?:#d *)?(?:#h *)?(?:#m(?:in)? *)?(?:#s *)?(?:#ms)?$`, "#", number)),
		[]time.Duration{week, day, time.Hour, time.Minute, time.Second, time.Millisecond},
	},
	{
		regexp.MustCompile(`^(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d)$`),
		[]time.Duration{day, time.Hour, time.Minute, time.Second},
	},
	{regexp.MustCompile(`^` + number + `$`), []time.Duration{time.Second}},
}

// ParseDuration reads PT30M, 30m, 1h30m, 01:30:00 and 2-00:00:00. A bare number is seconds.
func ParseDuration(text string) (Duration, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	for _, form := range durationForms {
		match := form.pattern.FindStringSubmatch(lower)
		if match == nil || strings.Join(match[1:], "") == "" {
			continue
		}
		var total float64
		for i, unit := range form.units {
			n, _ := strconv.ParseFloat(match[i+1], 64) // an absent group is 0, a huge one +Inf
			total += n * float64(unit)
		}
		if total > float64(100*year) {
			return 0, fmt.Errorf("%q is over a hundred years; check its unit", text)
		}
		return Duration(time.Duration(total).Round(time.Millisecond)), nil
	}
	return 0, fmt.Errorf("%q is not a duration; write it like 30m, 2h, 01:30:00 or PT30M", text)
}

// Std converts to the standard library's type.
func (d Duration) Std() time.Duration { return time.Duration(d) }

// String gives ISO 8601, as Torc writes it.
func (d Duration) String() string {
	return "PT" + strings.ToUpper(d.Human())
}

// Human gives the short form, such as 1h30m.
func (d Duration) Human() string {
	var text string
	if hours := d.Std() / time.Hour; hours > 0 {
		text += fmt.Sprintf("%dh", hours)
	}
	if minutes := d.Std() % time.Hour / time.Minute; minutes > 0 {
		text += fmt.Sprintf("%dm", minutes)
	}
	if ms := (d.Std() % time.Minute).Milliseconds(); ms > 0 || text == "" {
		text += strconv.FormatFloat(float64(ms)/1000, 'f', -1, 64) + "s"
	}
	return text
}

// MarshalText writes ISO 8601.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads what ParseDuration does.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDuration(string(text))
	return err
}

// UnmarshalJSON also takes a bare number of seconds.
func (d *Duration) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	return d.UnmarshalText(bytes.Trim(data, `"`))
}
