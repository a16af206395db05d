package workflow

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// Notice is how jobs are ended before their allocation is.
type Notice struct {
	// Signal is a name or a number, as it was written.
	Signal string
	// Jobs get the signal Lead before they are killed, which is Headroom before the allocation's end.
	Lead, Headroom time.Duration
}

// Margin is the part of an allocation that jobs cannot count on.
func (n Notice) Margin() time.Duration { return n.Lead + n.Headroom }

// Notice gives the workflow's notice in an allocation of the length, or in a long one if that is 0.
// The defaults never take more than half of a short one, and nothing takes it all.
func (e ExecutionConfig) Notice(settings Settings, walltime time.Duration) Notice {
	n := Notice{Signal: cmp.Or(e.TerminationSignal, "SIGTERM"), Lead: 30 * time.Second, Headroom: time.Minute}
	if walltime > 0 {
		n.Lead, n.Headroom = min(n.Lead, walltime/6), min(n.Headroom, walltime/3)
	}
	if settings.ExpirationBufferSeconds != nil && e.SigtermLeadSeconds == nil {
		buffer := seconds(settings.ExpirationBufferSeconds, 0)
		n.Headroom = min(n.Headroom, buffer/3)
		n.Lead = max(buffer-seconds(e.SigkillHeadroomSeconds, n.Headroom), 0)
	}
	n.Lead, n.Headroom = seconds(e.SigtermLeadSeconds, n.Lead), seconds(e.SigkillHeadroomSeconds, n.Headroom)
	if signal, lead, _ := strings.Cut(strings.TrimPrefix(e.SrunTerminationSignal, "R:"), "@"); signal != "" {
		n.Signal, n.Lead = signal, time.Minute // as srun has it
		if count, err := strconv.Atoi(lead); err == nil {
			n.Lead = seconds(&count, 0)
		}
	}
	if margin := n.Margin(); walltime > 0 && margin >= walltime {
		n.Lead = time.Duration(float64(walltime/2) * float64(n.Lead) / float64(margin))
		n.Headroom = walltime/2 - n.Lead
	}
	return n
}

func seconds(count *int, fallback time.Duration) time.Duration {
	if count == nil {
		return fallback
	}
	const tenYears = 10 * 365 * 24 * 3600
	return time.Duration(min(max(*count, 0), tenYears)) * time.Second
}

// ReturnCode is the code that the workflow records for a cause, in place of the usual one.
func (e ExecutionConfig) ReturnCode(cause Cause, usual int) int {
	switch cause {
	case CauseOOM:
		return Or(e.OOMExitCode, usual)
	case CauseTimeout, CauseWalltime, CausePreempted:
		return Or(e.TimeoutExitCode, usual)
	default:
		return usual
	}
}
