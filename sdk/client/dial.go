package client

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
)

const dialTimeout = 10 * time.Second

// New makes a client for an address: unix:///path/to/socket, or an http or https
// URL, which may hold a user and password, and end in #sha256=HEX to pin the daemon's own certificate.
// It ignores proxy variables.
func New(address string) (*Client, error) {
	if path, ok := strings.CutPrefix(address, "unix://"); ok {
		return Over(func(ctx context.Context) (net.Conn, error) { return DialSocket(ctx, path) }), nil
	}
	base, err := url.Parse(strings.TrimSuffix(address, "/"))
	if err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return nil, fmt.Errorf("the daemon's address must look like http://127.0.0.1:8080%s", wire.BasePath)
	}
	request := http.Request{Header: http.Header{}}
	if password, set := base.User.Password(); set {
		request.SetBasicAuth(base.User.Username(), password)
	}
	if base.User = nil; base.Path == "" {
		base.Path = wire.BasePath
	}
	dialer := net.Dialer{Timeout: dialTimeout}
	transport := &http.Transport{DialContext: dialer.DialContext, TLSHandshakeTimeout: dialTimeout, DisableCompression: true}
	if base.Fragment != "" {
		pin, ok := strings.CutPrefix(base.Fragment, wire.PinPrefix)
		if !ok || base.Scheme != "https" {
			return nil, fmt.Errorf("only an https address may have a # part, and that is #%sHEX", wire.PinPrefix)
		}
		transport.TLSClientConfig, base.Fragment = Pinned(pin), ""
	}
	return &Client{BaseURL: base.String(), Transport: transport, Header: request.Header}, nil
}

// Over makes a client whose connections come from dial.
func Over(dial func(context.Context) (net.Conn, error)) *Client {
	transport := &http.Transport{
		DialContext:        func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
		DisableCompression: true,
	}
	return &Client{BaseURL: "http://localhost" + wire.BasePath, Transport: transport, Header: http.Header{}}
}

// DialSocket connects to a Unix socket, however long its path is.
func DialSocket(ctx context.Context, path string) (net.Conn, error) {
	return WithShortPath(path, func(short string) (net.Conn, error) {
		dialer := net.Dialer{Timeout: dialTimeout}
		return dialer.DialContext(ctx, "unix", short)
	})
}

// WithShortPath calls use with a name for path that fits a socket address, which holds 107 bytes.
func WithShortPath[T any](path string, use func(short string) (T, error)) (T, error) {
	if len(path) <= 107 {
		return use(path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return *new(T), err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}
