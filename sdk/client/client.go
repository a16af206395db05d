// Package client calls belay's HTTP API. Its methods are generated from the
// OpenAPI document, one for each operation; client.go is what they stand on.
// Start at New in dial.go.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Client is a connection to one daemon. Each call's deadline is its context's.
type Client struct {
	// BaseURL ends in wire.BasePath.
	BaseURL   string
	Transport http.RoundTripper
	// Header is sent with every request.
	Header http.Header
}

// Error is a daemon's refusal.
type Error struct {
	StatusCode int
	wire.ErrorDetail
}

func (e *Error) Error() string { return e.Message }

// StatusCode gives the HTTP status of a refusal, or 0 for any other error.
func StatusCode(err error) int {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.StatusCode
	}
	return 0
}

// All reads every page of a list.
func All[T any](page func(offset int64) (*wire.Page[T], error)) ([]T, error) {
	items := []T{}
	for {
		next, err := page(int64(len(items)))
		if err != nil {
			return nil, err
		}
		items = append(items, next.Items...)
		if !next.HasMore || len(next.Items) == 0 {
			return items, nil
		}
	}
}

type call struct {
	method, path string
	query        url.Values
	header       http.Header
	body         any
}

// newCall fills the {parameters} of path with the segments, in order.
func newCall(method, path string, segments ...any) *call {
	for _, segment := range segments {
		before, rest, _ := strings.Cut(path, "{")
		_, after, _ := strings.Cut(rest, "}")
		path = before + url.PathEscape(fmt.Sprint(segment)) + after
	}
	return &call{method: method, path: path, query: url.Values{}, header: http.Header{}}
}

func addParam[T any](add func(name, value string), name string, value *T) {
	if value != nil {
		add(name, fmt.Sprint(*value))
	}
}

func addList[T any](add func(name, value string), name string, values *[]T, repeat bool) {
	if values == nil || len(*values) == 0 {
		return
	}
	texts := make([]string, len(*values))
	for i, value := range *values {
		texts[i] = fmt.Sprint(value)
	}
	if !repeat {
		texts = []string{strings.Join(texts, ",")}
	}
	for _, text := range texts {
		add(name, text)
	}
}

// stream makes the call and returns the body of a success.
func (c *Client) stream(ctx context.Context, call *call) (io.ReadCloser, error) {
	var body io.Reader
	if call.body != nil {
		data, err := json.Marshal(call.body)
		if err != nil {
			return nil, err
		}
		body = bytes.NewReader(data)
		call.header.Set("Content-Type", "application/json")
	}
	if hook := os.Getenv(wire.EnvHook); hook != "" {
		call.header.Set(wire.HookHeader, hook)
	}
	request, err := http.NewRequestWithContext(ctx, call.method, c.BaseURL+call.path, body)
	if err != nil {
		return nil, err
	}
	request.URL.RawQuery, request.Header = call.query.Encode(), call.header
	for name, values := range c.Header {
		request.Header[name] = values
	}
	response, err := c.Transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(response.Body, 1<<20)) // the status says enough without it
	var envelope wire.ErrorBody
	if json.Unmarshal(text, &envelope) != nil || envelope.Error.Message == "" {
		envelope.Error.Message = cmp.Or(strings.TrimSpace(string(text)), response.Status)
	}
	return nil, &Error{StatusCode: response.StatusCode, ErrorDetail: envelope.Error}
}

func decode[T any](ctx context.Context, c *Client, call *call) (*T, error) {
	body, err := c.stream(ctx, call)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	data, err := io.ReadAll(body)
	if err != nil {
		return nil, err
	}
	reply := new(T)
	if err := json.Unmarshal(data, reply); err != nil {
		return nil, fmt.Errorf("read the reply to %s %s: %w", call.method, call.path, err)
	}
	return reply, nil
}
