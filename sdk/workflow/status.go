// Package workflow is the vocabulary that every part of belay shares: job
// statuses, the causes that end an attempt, units, and a workflow's settings.
// Start at status.go and cause.go.
package workflow

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Status is where a job stands. The numbers are Torc's and are stored.
type Status int

// The eleven statuses.
const (
	Uninitialized Status = iota
	Blocked
	Ready
	Pending
	Running
	Completed
	Failed
	Canceled
	Terminated
	Disabled
	PendingFailed
)

var statusNames = []string{
	"uninitialized", "blocked", "ready", "pending", "running", "completed",
	"failed", "canceled", "terminated", "disabled", "pending_failed",
}

// Statuses lists every status in order.
func Statuses() []Status {
	all := make([]Status, len(statusNames))
	for i := range all {
		all[i] = Status(i)
	}
	return all
}

// ParseStatus reads a status from its name or its number.
func ParseStatus(text string) (Status, error) {
	if i := slices.Index(statusNames, strings.ToLower(text)); i >= 0 {
		return Status(i), nil
	}
	if n, err := strconv.Atoi(text); err == nil && n >= 0 && n < len(statusNames) {
		return Status(n), nil
	}
	return 0, fmt.Errorf("%q is not a job status; use one of %s", text, strings.Join(statusNames, ", "))
}

func (s Status) String() string {
	if s < 0 || int(s) >= len(statusNames) {
		return "status " + strconv.Itoa(int(s))
	}
	return statusNames[s]
}

// Finished reports whether a job in this status no longer holds up its dependents.
func (s Status) Finished() bool { return s >= Completed && s <= Disabled }

// Unsuccessful reports whether the job finished without doing its work.
func (s Status) Unsuccessful() bool { return s >= Failed && s <= Terminated }

// MarshalText writes the status's name.
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a name or a number.
func (s *Status) UnmarshalText(text []byte) (err error) {
	*s, err = ParseStatus(string(text))
	return err
}

// UnmarshalJSON reads a name or a number, quoted or not.
func (s *Status) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	return s.UnmarshalText(bytes.Trim(data, `"`))
}
