package wire

import (
	"encoding/json"
	"fmt"
	"time"
)

// Time is an instant in RFC 3339. A client may also send epoch seconds.
type Time string

// TimeOf is Timestamp as a Time.
func TimeOf(ms int64) Time { return Time(Timestamp(ms)) }

// UnmarshalJSON reads a string or a number.
func (t *Time) UnmarshalJSON(data []byte) error {
	const year10000 = 253402300800
	var seconds float64
	if string(data) == "null" || json.Unmarshal(data, &seconds) != nil {
		return json.Unmarshal(data, (*string)(t))
	}
	if seconds < 0 || seconds >= year10000 {
		return fmt.Errorf("%s is not a time in epoch seconds", data)
	}
	*t = TimeOf(int64(seconds * 1000))
	return nil
}

// Milliseconds gives the instant since the epoch. One without a zone is taken for UTC.
func (t Time) Milliseconds() (int64, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00", time.DateTime} {
		if instant, err := time.Parse(layout, string(t)); err == nil && instant.UnixMilli() > 0 {
			return instant.UnixMilli(), nil
		}
	}
	return 0, fmt.Errorf("%q is not a time; write it like 2026-01-02T03:04:05Z, or in epoch seconds", t)
}
