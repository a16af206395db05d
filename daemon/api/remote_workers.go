package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type createRemoteWorkersInput struct {
	WorkflowPath
	Body []string `maxItems:"10000"`
}

type remoteWorkerInput struct {
	WorkflowPath
	Worker string `path:"worker"`
}

type startRemoteInput struct {
	WorkflowPath
	Body wire.Start
}

func init() { resources = append(resources, (*Server).remoteWorkerOperations) }

func (s *Server) remoteWorkerOperations() {
	register(s, operation[WorkflowPath]{
		id: "list_remote_workers", method: http.MethodGet, path: "/workflows/{id}/remote_workers", allow: member[WorkflowPath],
		summary: "List a workflow's remote hosts",
	}, func(ctx context.Context, in *WorkflowPath) (*[]wire.RemoteWorker, error) {
		hosts, err := s.DB.Read(ctx).RemoteWorkers(in.ID)
		return viewRemoteWorkers(in.ID, hosts), err
	})
	register(s, operation[createRemoteWorkersInput]{
		id: "create_remote_workers", method: http.MethodPost, path: "/workflows/{id}/remote_workers", allow: member[createRemoteWorkersInput],
		summary: "Add remote hosts to a workflow",
	}, s.createRemoteWorkers)
	register(s, operation[remoteWorkerInput]{
		id: "delete_remote_worker", method: http.MethodDelete, path: "/workflows/{id}/remote_workers/{worker}", allow: member[remoteWorkerInput],
		summary: "Take a remote host from a workflow; its worker runs on",
	}, func(ctx context.Context, in *remoteWorkerInput) (*wire.RemoteWorker, error) {
		return &wire.RemoteWorker{WorkflowID: in.ID, Worker: in.Worker}, s.DB.Write(ctx, func(tx *store.Tx) error {
			had, err := tx.DeleteRemoteWorker(in.ID, in.Worker)
			if err == nil && !had {
				return failure(http.StatusNotFound, fmt.Sprintf("workflow %d has no remote worker %q", in.ID, in.Worker))
			}
			return err
		})
	})

	register(s, operation[WorkflowPath]{
		id: "get_remote_status", method: http.MethodGet, path: "/workflows/{id}/remote", allow: member[WorkflowPath],
		summary: "Report on the worker of each remote host",
	}, func(ctx context.Context, in *WorkflowPath) (*[]wire.RemoteStatus, error) {
		return s.remoteStatus(ctx, in.ID, nil)
	})
	register(s, operation[startRemoteInput]{
		id: "start_remote", method: http.MethodPost, path: "/workflows/{id}/remote/start", allow: ownerOnly[startRemoteInput],
		summary: "Start a workflow, and a worker on each remote host that has none; executor names one of the ssh plugin",
	}, func(ctx context.Context, in *startRemoteInput) (*[]wire.RemoteStatus, error) {
		if _, err := s.vet(ctx, in.ID, &in.Body); err != nil {
			return nil, err
		}
		return s.remoteStatus(ctx, in.ID, s.Provisioner.StartRemote(ctx, in.ID, in.Body))
	})
	register(s, operation[WorkflowPath]{
		id: "stop_remote", method: http.MethodPost, path: "/workflows/{id}/remote/stop", allow: member[WorkflowPath],
		summary: "Stop a workflow's remote workers and their jobs",
	}, func(ctx context.Context, in *WorkflowPath) (*[]wire.RemoteStatus, error) {
		return s.remoteStatus(ctx, in.ID, s.Provisioner.StopRemote(ctx, in.ID))
	})
}

// remoteStatus is the answer to a change, unless that failed.
func (s *Server) remoteStatus(ctx context.Context, workflowID int64, failed error) (*[]wire.RemoteStatus, error) {
	if failed != nil {
		return nil, failed
	}
	statuses, err := s.Provisioner.RemoteStatus(ctx, workflowID)
	return &statuses, err
}

func (s *Server) createRemoteWorkers(ctx context.Context, in *createRemoteWorkersInput) (*[]wire.RemoteWorker, error) {
	for _, host := range in.Body {
		if !isSSHAddress(host) {
			return nil, failure(http.StatusBadRequest, fmt.Sprintf("%q is no remote worker; write [user@]host[:port], with an IPv6 address in brackets", host))
		}
	}
	return viewRemoteWorkers(in.ID, in.Body), s.DB.Write(ctx, func(tx *store.Tx) error {
		for _, host := range in.Body {
			if err := tx.AddRemoteWorker(in.ID, host); err != nil {
				return err
			}
		}
		return nil
	})
}

// isSSHAddress admits nothing that ssh could take for an option, or a ProxyCommand for shell text.
func isSSHAddress(text string) bool {
	const plain = "abcdefghijklmnopqrstuvwxyz0123456789._-@:[]"
	address, err := url.Parse("ssh://" + text)
	if err != nil || len(text) > 300 || strings.Trim(strings.ToLower(text), plain) != "" || strings.Contains("@"+text, "@-") {
		return false
	}
	port, err := strconv.ParseUint(cmp.Or(address.Port(), "22"), 10, 16)
	_, hasPassword := address.User.Password()
	isBareIPv6 := strings.Contains(address.Hostname(), ":") && !strings.HasPrefix(address.Host, "[")
	return err == nil && port > 0 && address.Hostname() != "" && !hasPassword && !isBareIPv6
}

func viewRemoteWorkers(workflowID int64, hosts []string) *[]wire.RemoteWorker {
	workers := make([]wire.RemoteWorker, len(hosts))
	for i, host := range hosts {
		workers[i] = wire.RemoteWorker{WorkflowID: workflowID, Worker: host}
	}
	return &workers
}
