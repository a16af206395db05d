package cli

import (
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Zone is the user's. Unlike time.Local, it also follows a $TZ that is a rule, such as JST-9.
var Zone = sync.OnceValue(func() *time.Location {
	if name := os.Getenv("TZ"); name != "" {
		if zone, err := automation.Zone(name); err == nil {
			return zone
		}
	}
	return time.Local
})

// LocalTime writes one of the API's times as the user's clock shows it.
func LocalTime[T ~string](stamp T) string {
	ms, err := wire.Time(stamp).Milliseconds()
	if err != nil {
		return string(stamp)
	}
	return time.UnixMilli(ms).In(Zone()).Format(time.DateTime)
}

// LocalNotices makes the times local in a text that quotes notices. Times that a job has printed stay as they are.
func LocalNotices(text string) string {
	dated := explain.SplitAtTime(text)
	if dated.Time == "" {
		return text
	}
	return dated.Before + LocalTime(dated.Time) + LocalNotices(dated.After)
}

// Age says in its largest unit how long ago one of the API's times was.
func Age(stamp wire.Time, now time.Time) string {
	ms, err := stamp.Milliseconds()
	switch age := max(now.Sub(time.UnixMilli(ms)), 0); {
	case err != nil:
		return "-"
	case age < time.Minute:
		return fmt.Sprintf("%ds", age/time.Second)
	case age < time.Hour:
		return fmt.Sprintf("%dm", age/time.Minute)
	case age < 48*time.Hour:
		return fmt.Sprintf("%dh", age/time.Hour)
	default:
		return fmt.Sprintf("%dd", age/(24*time.Hour))
	}
}

// HumanSeconds rounds a time to what a person cares about.
func HumanSeconds(seconds float64) string {
	precision := time.Second
	if seconds < 10 {
		precision = 10 * time.Millisecond
	}
	return workflow.Duration(time.Duration(seconds * float64(time.Second)).Round(precision)).Human()
}
