package web

import (
	"bytes"
	"io"
	"net/http"
)

// inProcess answers a client's requests with a handler. The caller travels in the request's context.
type inProcess struct{ handler http.Handler }

func (t inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body == nil {
		r = r.WithContext(r.Context())
		r.Body = http.NoBody
	}
	out := &reply{header: http.Header{}, status: http.StatusOK}
	t.handler.ServeHTTP(out, r)
	return &http.Response{StatusCode: out.status, Header: out.header, Body: io.NopCloser(&out.Buffer)}, nil
}

type reply struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *reply) Header() http.Header    { return r.header }
func (r *reply) WriteHeader(status int) { r.status = status }
