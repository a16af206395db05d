package auth

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
)

func (g *Gate) settings() config.Auth {
	if g.Config == nil {
		return config.Auth{}
	}
	return g.Config().Auth
}

// AsksForPasswords reports whether callers can prove who they are with Basic auth.
func (g *Gate) AsksForPasswords() bool { return g.settings().HtpasswdFile != "" }

// caller identifies one who has no token, and may be a user of a shared daemon. On the owner's
// own listeners, one who names no user is the owner; on the HTTPS listener there is no such fallback.
func (g *Gate) caller(r *http.Request, isOwnersListener bool) (Principal, error) {
	name, password, hasPassword := r.BasicAuth()
	switch settings := g.settings(); {
	case settings.HtpasswdFile != "" && hasPassword:
		address, _, _ := net.SplitHostPort(r.RemoteAddr) // a Unix socket has none
		if err := g.Users.Check(r.Context(), address, name, password); err != nil {
			return Principal{}, err
		}
		return g.Named(name), nil
	case settings.NoAuth && (!isOwnersListener || r.Header.Get(wire.RemoteUserHeader) != ""):
		name = cmp.Or(r.Header.Get(wire.RemoteUserHeader), name, Anonymous)
		if err := CheckName(name); err != nil {
			return Principal{}, fmt.Errorf("%w: %w", ErrAnonymous, err)
		}
		return Principal{User: name}, nil // a name that nothing proves gets no trust, whichever it is
	case isOwnersListener:
		return g.owner(), nil
	default:
		return Principal{}, ErrAnonymous
	}
}

// StillKnows reports whether the proof of a request that was let in still holds. It is for those that last.
func (g *Gate) StillKnows(r *http.Request) bool {
	if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); ok {
		_, err := g.allocation(r.Context(), token)
		return err == nil
	}
	name, password, hasPassword := r.BasicAuth()
	return !hasPassword || !g.AsksForPasswords() || g.Users.has(name, password)
}
