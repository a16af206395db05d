//go:build cluster

package cluster

import (
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestStartPageOnSlurm(t *testing.T) {
	t.Parallel()
	requireRig(t, "RIG_SLURM_CONF")
	belaytest.FollowPage(t, "docs/start.md", "")
}
