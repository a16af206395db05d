package provision

import (
	"testing"
	"time"
)

func TestOnlyRepeatedSlowPassesAreSpacedOut(t *testing.T) {
	const took = 20 * time.Millisecond
	var passes throttle
	var gaps []time.Duration
	for now := time.Unix(1e9, 0); len(gaps) < 20; now = now.Add(took + gaps[len(gaps)-1]) {
		gaps = append(gaps, passes.gapAfter(now, now.Add(took)))
	}
	if gaps[0] != 0 || gaps[1] != 0 || gaps[19] != 49*took {
		t.Errorf("the gaps are %v", gaps)
	}
}
