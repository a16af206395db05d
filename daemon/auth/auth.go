// Package auth finds out who is calling. What they may do is checked where operations are registered.
//
// Start with Gate.Identify in auth.go. callers.go tells the owner from the users of a shared daemon,
// whose passwords users.go checks. owner.go gives the owner one lasting name.
package auth

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/loopback"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Listener is the kind of listener that a request came to.
type Listener int

// The kinds of listener.
const (
	// SocketListener is the Unix socket that only the owner can reach.
	SocketListener Listener = iota
	// LoopbackListener is HTTP on 127.0.0.1, where the kernel says who is calling.
	LoopbackListener
	// ContainerListener admits nobody without an allocation's token.
	ContainerListener
	// NetworkListener is HTTPS, for workers with a token and for the users of a shared daemon.
	NetworkListener
)

// Principal is who is calling.
type Principal struct {
	User string
	// IsOwner is true for the account that the daemon runs as, but not for its workers or jobs.
	IsOwner bool
	// IsTrusted is true for those who may run code as the owner: the owner, trusted users, and the workers and jobs of both.
	IsTrusted bool
	// AllocationID is set for a worker that an executor started, and for its jobs.
	AllocationID int64
	// WorkflowID, if set, is the only workflow that the caller may touch.
	WorkflowID int64

	// isOwnersAccount is IsOwner, but holds for the owner's workers and jobs too.
	isOwnersAccount bool
}

// ErrAnonymous is the refusal of a caller who has proved nothing.
var ErrAnonymous = errors.New("credentials are missing or wrong")

// ErrVoidToken is the ErrAnonymous of a token whose allocation has ended, or is not on record.
var ErrVoidToken = fmt.Errorf("%w: the token's allocation is over", ErrAnonymous)

// tokenMemory is how long a token may outlast its allocation.
const tokenMemory = 250 * time.Millisecond

// Gate checks callers.
type Gate struct {
	DB    *store.DB
	Owner string
	// Config gives the settings now in force. Without it the daemon is its owner's alone.
	Config func() *config.Config
	Users  *Users

	// tokens holds the Principal of each that was lately found good, so that a sync costs no query of its own.
	tokens sync.Map
}

// Identify says who made a request.
func (g *Gate) Identify(listener Listener, r *http.Request) (Principal, error) {
	principal, err := g.prove(listener, r)
	if scope := r.Header.Get(wire.ScopeHeader); err == nil && scope != "" {
		id, err := strconv.ParseInt(scope, 10, 64)
		if err != nil || id < 1 || (principal.WorkflowID != 0 && principal.WorkflowID != id) {
			return Principal{}, fmt.Errorf("%w: %s names a workflow that is not the caller's", ErrAnonymous, wire.ScopeHeader)
		}
		principal.WorkflowID, principal.IsOwner = id, false
	}
	return principal, err
}

func (g *Gate) prove(listener Listener, r *http.Request) (Principal, error) {
	if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); ok {
		return g.allocation(r.Context(), token)
	}
	switch listener {
	case SocketListener:
	case LoopbackListener:
		if err := loopback.Check(r); err != nil {
			return Principal{}, fmt.Errorf("%w: %w", ErrAnonymous, err)
		}
	case NetworkListener:
		// A browser that knows the password sends it for any page that asks.
		if err := new(http.CrossOriginProtection).Check(r); err != nil {
			return Principal{}, fmt.Errorf("%w: %w", ErrAnonymous, err)
		}
	default:
		return Principal{}, ErrAnonymous
	}
	return g.caller(r, listener != NetworkListener)
}

// allocation checks a token, which is an allocation's tag and secret. It is void once the allocation has ended.
func (g *Gate) allocation(ctx context.Context, token string) (Principal, error) {
	if known, ok := g.tokens.Load(token); ok {
		return known.(Principal), nil
	}
	tag, secret, _ := strings.Cut(token, ".")
	a, err := g.DB.Read(ctx).CredentialsOf(tag)
	switch {
	case store.IsNotFound(err) || (err == nil && a.EndedAt > 0):
		return Principal{}, ErrVoidToken
	case err != nil:
		return Principal{}, err
	case subtle.ConstantTimeCompare([]byte(secret), []byte(a.Secret)) != 1:
		return Principal{}, ErrAnonymous
	}
	principal := Principal{User: g.Owner, AllocationID: a.ID, WorkflowID: a.WorkflowID, IsTrusted: true, isOwnersAccount: true}
	g.tokens.Store(token, principal)
	time.AfterFunc(tokenMemory, func() { g.tokens.Delete(token) })
	return principal, nil
}

type principalKey struct{}

// With attaches the caller to a request's context.
func With(ctx context.Context, p Principal) context.Context {
	return context.WithValue(ctx, principalKey{}, p)
}

// From returns the caller. The zero Principal may do nothing.
func From(ctx context.Context) Principal {
	p, _ := ctx.Value(principalKey{}).(Principal)
	return p
}
