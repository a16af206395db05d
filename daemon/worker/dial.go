package worker

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	addressTimeout = 10 * time.Second
	// headStart is how long an address is tried alone, since one with no route gives no refusal.
	headStart = 250 * time.Millisecond
)

// route is the daemon's addresses. A connection counts only once the daemon's own certificate has answered,
// so the token is never shown to whoever else has one of them. Proxy variables play no part.
type route struct {
	addresses []string
	pin       string
	// good is the index of the address that answered last.
	good atomic.Int32
}

// connect makes a client from the values of wire.EnvWorkerURLs and wire.EnvWorkerCert.
func connect(urls, pin string) (*client.Client, error) {
	if strings.HasPrefix(urls, "unix://") { // there is only one, and its path may hold spaces
		return client.New(urls)
	}
	r := &route{pin: strings.ToLower(pin)}
	for text := range strings.FieldsSeq(urls) {
		address, err := url.Parse(text)
		if err != nil || address.Scheme != "https" || address.Port() == "" {
			return nil, fmt.Errorf("%s has %q, which is not https://HOST:PORT", wire.EnvWorkerURLs, text)
		}
		r.addresses = append(r.addresses, address.Host)
	}
	if len(r.addresses) == 0 || len(pin) != 2*sha256.Size {
		return nil, fmt.Errorf("%s and %s did not reach the worker; its executor must pass on all of the request's environment", wire.EnvWorkerURLs, wire.EnvWorkerCert)
	}
	return client.Over(r.dial), nil
}

// dial returns the first connection to be made, or what went wrong with each address.
func (r *route) dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		index int
		conn  net.Conn
		err   error
	}
	outcomes := make(chan outcome)
	first := int(r.good.Load())
	var failures []string
	for begun := 0; len(failures) < len(r.addresses); {
		var next <-chan time.Time
		if begun < len(r.addresses) {
			index := (first + begun) % len(r.addresses)
			begun, next = begun+1, time.After(headStart)
			go func() {
				conn, err := r.dialOne(ctx, r.addresses[index])
				select {
				case outcomes <- outcome{index, conn, err}:
				case <-ctx.Done():
					if err == nil {
						_ = conn.Close() // another was quicker
					}
				}
			}()
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-next:
		case o := <-outcomes:
			if o.err == nil {
				r.good.Store(int32(o.index))
				return o.conn, nil
			}
			failures = append(failures, fmt.Sprintf("%s (%v)", r.addresses[o.index], o.err))
		}
	}
	slices.Sort(failures)
	return nil, fmt.Errorf("tried %s; if the daemon runs, set network.advertise to an address that this host can reach", strings.Join(failures, ", "))
}

func (r *route) dialOne(ctx context.Context, address string) (net.Conn, error) {
	dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: addressTimeout, Control: limitSilence}, Config: client.Pinned(r.pin)}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return nil, failure.Err // the rest repeats the address
	}
	return conn, err
}

// limitSilence has the kernel give up on a connection whose packets go unanswered. It would
// else retransmit ever more slowly, and the worker stay silent long after the network is back.
func limitSilence(_, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(addressTimeout.Milliseconds())) // each call has a deadline too
	})
}
