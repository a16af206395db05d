package client

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Pinned is TLS that accepts only the daemon's own certificate, which has this SHA-256 in hex. The pin takes the place of an authority.
func Pinned(pin string) *tls.Config {
	return &tls.Config{
		ServerName: wire.WorkerServerName, MinVersion: tls.VersionTLS13, InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if sum := sha256.Sum256(state.PeerCertificates[0].Raw); !strings.EqualFold(hex.EncodeToString(sum[:]), pin) {
				return errors.New("its certificate is not the daemon's")
			}
			return nil
		},
	}
}
