// Package doctor examines the machine that belay runs on. Start with finding.go, which says what a check gives.
package doctor

import "fmt"

// Status is how a check came out.
type Status string

// The statuses. Only Failed makes `belay doctor` fail.
const (
	OK      Status = "ok"
	Skipped Status = "skipped"
	Warning Status = "warning"
	Failed  Status = "failed"
)

// Finding is the outcome of one check. All but those that are OK have a fix.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}

func ok(check, format string, args ...any) Finding {
	return Finding{Check: check, Status: OK, Detail: fmt.Sprintf(format, args...)}
}

func warning(check, detail, fix string) Finding { return Finding{check, Warning, detail, fix} }

// Outcome is a failure with its fix if there is an error, and else a success with its detail.
func Outcome(check, detail string, err error, fix string) Finding {
	if err != nil {
		return Finding{check, Failed, err.Error(), fix}
	}
	return ok(check, "%s", detail)
}
