package config

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Auth says who, beside its owner, may use the daemon through the HTTPS listener.
type Auth struct {
	HtpasswdFile         string   `json:"htpasswd_file" doc:"The absolute path of a file of users and bcrypt hashes. Setting it opens the HTTPS listener to them."`
	NoAuth               bool     `json:"no_auth" doc:"Open the HTTPS listener to everyone, as the user that X-Remote-User names."`
	EnforceAccessControl *bool    `json:"enforce_access_control,omitempty" doc:"Keep each workflow to its user, its groups and the admins. On by default when there is an htpasswd_file."`
	AdminUsers           []string `json:"admin_users" doc:"Users who may use every workflow and manage groups."`
	TrustedUsers         []string `json:"trusted_users" doc:"Users whose workflows the executors run as the daemon's owner. They can do all that the owner's account can."`
	TLSCertFile          string   `json:"tls_cert_file" doc:"The site's own certificate chain for the HTTPS listener, in PEM."`
	TLSKeyFile           string   `json:"tls_key_file" doc:"The private key of tls_cert_file, in PEM."`
}

// IsShared reports whether users other than the owner are let in.
func (a Auth) IsShared() bool { return a.HtpasswdFile != "" || a.NoAuth }

// Enforces reports whether a workflow is kept to its user, its groups and the admins.
func (a Auth) Enforces() bool { return workflow.Or(a.EnforceAccessControl, !a.NoAuth) }

// Validate refuses settings that contradict each other.
func (a Auth) Validate() error {
	if a.NoAuth && a.HtpasswdFile != "" {
		return errors.New("auth.no_auth (--no-auth) lets everyone in, and auth.htpasswd_file (--htpasswd-file) only its users; choose one")
	}
	if (a.TLSCertFile == "") != (a.TLSKeyFile == "") {
		return errors.New("auth.tls_cert_file (--tls-cert) and auth.tls_key_file (--tls-key) go together; set both or neither")
	}
	for _, path := range []string{a.HtpasswdFile, a.TLSCertFile, a.TLSKeyFile} {
		if path != "" && !filepath.IsAbs(path) {
			return fmt.Errorf("the auth section names %q; give its absolute path, since a daemon may start in any folder", path)
		}
	}
	return nil
}
