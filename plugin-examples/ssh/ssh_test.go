//go:build cluster

package main

import (
	"errors"
	"fmt"
	"net"
	"testing"

	"github.com/belay-hpc/belay/sdk"
)

// The tests against a live sshd are in cmd/belay/e2e/cluster.
func TestSSHHostThatHangsUpIsUnknown(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	ref := sdk.Ref{Tag: "belay-x", Handle: listener.Addr().String()}
	e, err := newExecutor(sdk.Config{Dir: t.TempDir(), Options: fmt.Appendf(nil, `{"hosts": [%q], "ssh_args": ["-F", "/dev/null"]}`, ref.Handle)})
	if err != nil {
		t.Fatal(err)
	}
	if statuses, err := e.Poll(t.Context(), []sdk.Ref{ref}); err != nil || statuses[0].State != sdk.Unknown {
		t.Errorf("Poll gave %v, %v", statuses, err)
	}
	if e.Cancel(t.Context(), ref) == nil {
		t.Error("Cancel succeeded")
	}
	if _, err := e.Submit(t.Context(), sdk.Request{Tag: "belay-y", Command: []string{"belay"}}); !errors.Is(err, sdk.ErrTryLater) {
		t.Errorf("Submit gave %v", err)
	}
}
