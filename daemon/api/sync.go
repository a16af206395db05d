package api

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/dispatch"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A worker of protocol 1 kills its jobs when it gets 401, 403, 404 or 422, and a later one when the error says "disowned".
// So one that may have jobs gets neither, unless the daemon is done with it for good.

const syncPath = "/workers/sync"

type syncInput struct {
	Body wire.SyncRequest
	// Scope is set on the requests of jobs, which may not pose as workers.
	Scope string `header:"X-Belay-Workflow" hidden:"true"`
}

// IDOf is the Server's ID for a state folder.
func IDOf(home config.Home) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, os.Getuid(), home)))
}

func workerOnly(_ context.Context, _ *Server, in *syncInput) error {
	if in.Scope != "" {
		return errForbidden
	}
	return nil
}

func (s *Server) sync(ctx context.Context, in *syncInput) (*wire.SyncReply, error) {
	request := &in.Body
	if err := checkSync(request); err != nil {
		return nil, failure(http.StatusBadRequest, err.Error())
	}
	caller := auth.From(ctx)
	reply, err := s.Dispatcher.Sync(ctx, dispatch.Caller{User: caller.User, AllocationID: caller.AllocationID, IsGuest: caller.IsGuest()}, request)
	switch isUnknown := errors.Is(err, dispatch.ErrUnknownWorker); {
	case err == nil:
		reply.Protocol, reply.Daemon = wire.Protocol, s.ID
		return reply, nil
	case isUnknown && request.Daemon != "" && request.Daemon != s.ID:
		return nil, failure(http.StatusMisdirectedRequest, "another daemon has the address of this worker's")
	case isUnknown:
		return nil, s.disown(http.StatusNotFound, err)
	}
	response := s.answerTo(err)
	// A worker that still says hello has no jobs, and is better told what is wrong with it.
	if isFatal(response.status) && (request.Hello == nil || caller.AllocationID != 0 || errors.Is(err, dispatch.ErrUnanswered)) {
		return nil, failure(http.StatusServiceUnavailable, err.Error())
	}
	return nil, response
}

func isFatal(status int) bool {
	return slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusUnprocessableEntity}, status)
}

func (s *Server) disown(status int, why error) *errorResponse {
	s.Hold.NoteDisowned()
	response := failure(status, why.Error())
	response.Detail.Disowned = true
	return response
}

// checkSync refuses a call that no worker makes. A report with a cause that is not known is made a loss, so that it holds up no other.
func checkSync(r *wire.SyncRequest) error {
	switch {
	case len(r.WorkerKey) < 16 || len(r.WorkerKey) > 64:
		return errors.New("worker_key must have 16 to 64 characters")
	case r.Seq < 1 || min(r.MaxJobs, r.MaxQueued) < 0 || (r.Hello != nil && r.Hello.Nodes < 1):
		return errors.New("seq and num_nodes must be at least 1, and max_jobs and max_queued at least 0")
	}
	causes := workflow.Causes()
	for i := range r.Ended {
		if report := &r.Ended[i]; !slices.Contains(causes, report.Cause) || report.Cause == workflow.CauseUnmatched {
			report.Cause, report.Detail = workflow.CauseWorkerLost, fmt.Sprintf("its worker reported the cause %.40q, which this daemon does not take", report.Cause)
		}
	}
	return nil
}

// spareWorker rewords the gate's refusal of a sync. A password file may be half written, so an active worker is told to try again.
func (s *Server) spareWorker(r *http.Request, refusal error) error {
	if r.URL.Path != wire.BasePath+syncPath || !errors.Is(refusal, auth.ErrAnonymous) {
		return refusal
	}
	if errors.Is(refusal, auth.ErrVoidToken) {
		return s.disown(http.StatusUnauthorized, refusal)
	}
	if key := leadingKey(r.Body); key != "" {
		if worker, err := s.DB.Read(r.Context()).WorkerByKey(key); !store.IsNotFound(err) && (err != nil || worker.IsActive) {
			return failure(http.StatusServiceUnavailable, refusal.Error())
		}
	}
	return refusal
}

// leadingKey reads the worker's key, with which its syncs begin, and no more of a stranger's body than that.
func leadingKey(body io.Reader) (key string) {
	decoder := json.NewDecoder(io.LimitReader(body, 128))
	_, _ = decoder.Token() // the next fails too
	if name, _ := decoder.Token(); name == "worker_key" {
		_ = decoder.Decode(&key) // then there is none
	}
	return key
}
