package worker

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/belay-hpc/belay/sdk/wire"
)

func TestOnlyThePinnedCertificateHearsFromAWorker(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		_, _ = w.Write([]byte("{}"))
	}))
	defer server.Close()
	closed := httptest.NewTLSServer(nil)
	closed.Close()
	call := func(pin [sha256.Size]byte) error {
		api, err := connect(closed.URL+" "+server.URL, hex.EncodeToString(pin[:]))
		if err == nil {
			_, err = api.Sync(t.Context(), wire.SyncRequest{})
		}
		return err
	}
	err := call(sha256.Sum256([]byte("another certificate")))
	if err == nil || calls.Load() > 0 || !strings.Contains(err.Error(), "not the daemon's") || !strings.Contains(err.Error(), closed.Listener.Addr().String()) {
		t.Errorf("with another pin: %d calls, %v", calls.Load(), err)
	}
	if err := call(sha256.Sum256(server.Certificate().Raw)); err != nil || calls.Load() != 1 {
		t.Errorf("with its own pin: %d calls, %v", calls.Load(), err)
	}
}

func TestNoConnectionWithoutAPinOrTLS(t *testing.T) {
	pin := strings.Repeat("0", 64)
	for _, c := range [][2]string{{"https://127.0.0.1:1", ""}, {"http://127.0.0.1:1", pin}, {"", pin}} {
		if _, err := connect(c[0], c[1]); err == nil {
			t.Errorf("%q was accepted", c)
		}
	}
}
