package local

import (
	"testing"

	"github.com/belay-hpc/belay/sdk/sdktest"
)

func TestConformance(t *testing.T) {
	sdktest.Run(t, sdktest.Factory(t, New, `{}`), sdktest.Site{})
}
