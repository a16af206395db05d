package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/dispatch"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// errorResponse is a failure in Torc's envelope.
type errorResponse struct {
	Detail wire.ErrorDetail `json:"error"`
	status int
}

func (e *errorResponse) Error() string  { return e.Detail.Message }
func (e *errorResponse) GetStatus() int { return e.status }

func (e *errorResponse) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(e.status)
	_ = json.NewEncoder(w).Encode(e) // the caller may have gone
}

func failure(status int, message string) *errorResponse {
	return &errorResponse{status: status, Detail: wire.ErrorDetail{Kind: strings.ReplaceAll(http.StatusText(status), " ", ""), Message: message}}
}

const maxDetails = 5

// huma has no other way to put its own errors in the envelope.
func init() {
	huma.NewError = func(status int, message string, details ...error) huma.StatusError {
		if status == http.StatusUnprocessableEntity { // Torc keeps 422 for a wrong state
			status = http.StatusBadRequest
		}
		if status == http.StatusInternalServerError && message == "cannot read request body" { // the caller broke it off
			status = http.StatusBadRequest
		}
		for _, detail := range details[:min(len(details), maxDetails)] {
			if located, ok := errors.AsType[*huma.ErrorDetail](detail); ok { // its own text repeats the value, which may be the whole body
				message += fmt.Sprintf("; %s: %.300s", located.Location, located.Message)
			} else {
				message += "; " + detail.Error()
			}
		}
		return failure(status, message)
	}
}

// turnAway answers a caller whom the gate did not let in.
func (s *Server) turnAway(w http.ResponseWriter, err error) {
	response := s.answerTo(err)
	switch {
	case response.status == http.StatusUnauthorized && s.Gate.AsksForPasswords():
		w.Header().Set("WWW-Authenticate", `Basic realm="Torc"`)
	case response.status == http.StatusTooManyRequests:
		w.Header().Set("Retry-After", strconv.Itoa(int(auth.FailureInterval.Seconds())))
	}
	w.Header().Set("Connection", "close") // so that nobody waits for the rest of its body
	response.write(w)
}

// answerTo gives an error its status code.
func (s *Server) answerTo(err error) *errorResponse {
	if response, ok := errors.AsType[*errorResponse](err); ok {
		return response
	}
	if busy, ok := errors.AsType[*records.BusyError](err); ok {
		response := failure(http.StatusConflict, err.Error())
		response.Detail.ExistingTaskID, response.Detail.ExistingOperation = busy.Task.ID, busy.Task.Operation
		return response
	}
	var refused *engine.RefusedError
	switch {
	case errors.Is(err, store.ErrNoRoom):
		return failure(http.StatusInsufficientStorage, err.Error())
	case errors.As(err, &refused):
		return failure(http.StatusUnprocessableEntity, err.Error())
	case store.IsNotFound(err):
		return failure(http.StatusNotFound, err.Error())
	case errors.Is(err, auth.ErrAnonymous):
		return failure(http.StatusUnauthorized, err.Error())
	case errors.Is(err, auth.ErrTooManyFailures):
		return failure(http.StatusTooManyRequests, err.Error())
	case errors.Is(err, dispatch.ErrSuperseded), errors.Is(err, records.ErrNameTaken):
		return failure(http.StatusConflict, err.Error())
	case errors.Is(err, context.Canceled), errors.Is(err, store.ErrClosed):
		return failure(http.StatusServiceUnavailable, "the daemon is stopping")
	default:
		s.Log.Error("request failed", "error", err)
		return failure(http.StatusInternalServerError, err.Error())
	}
}
