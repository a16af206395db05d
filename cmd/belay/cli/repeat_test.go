package cli

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
)

func TestOnlyReadsAreRepeated(t *testing.T) {
	for method, want := range map[string]int32{http.MethodGet: 3, http.MethodPost: 1} {
		var calls atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
			if calls.Add(1) < 3 {
				panic(http.ErrAbortHandler)
			}
		}))
		request, _ := http.NewRequestWithContext(t.Context(), method, server.URL, nil)
		response, err := repeatReads{server.Client().Transport}.RoundTrip(request)
		if err == nil {
			_ = response.Body.Close()
		}
		if server.Close(); calls.Load() != want || (err == nil) != (method == http.MethodGet) {
			t.Errorf("%s was sent %d times, and gave %v", method, calls.Load(), err)
		}
	}
}
