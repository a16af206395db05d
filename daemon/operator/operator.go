// Package operator holds what a person does to a workflow in several calls of the API: rounds of recovery,
// triage, a reset, the check of inputs. The CLI, MCP and the dashboard share it, so it prints nothing and
// asks nothing. Start with recover.go.
package operator

import (
	"fmt"
	"net/http"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

// callTimeout bounds each step of work that as a whole may take any time.
const callTimeout = 10 * time.Minute

// refuse is the error for what the user must mend. It has the shape of the daemon's own refusals, so callers treat both alike.
func refuse(format string, args ...any) error {
	return &client.Error{StatusCode: http.StatusUnprocessableEntity, ErrorDetail: wire.ErrorDetail{Message: fmt.Sprintf(format, args...)}}
}
