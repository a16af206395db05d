package e2e

import (
	"testing"

	_ "modernc.org/sqlite" // some tests open the daemon's database

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestMain(m *testing.M) { belaytest.Main(m) }

func TestScripts(t *testing.T) { belaytest.Scripts(t, "testdata/script", nil) }
