package admin

import (
	"cmp"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/config"
)

// sharingFlags adds serve's flags for other users. The function that it returns puts those that were given over a configuration.
func sharingFlags(cmd *cobra.Command) func(*config.Config) error {
	flags := cmd.Flags()
	htpasswd := flags.String("htpasswd-file", "", "let in the users of this file, over HTTPS (auth.htpasswd_file)")
	noAuth := flags.Bool("no-auth", false, "let in everyone, as the user that they name; unsafe (auth.no_auth)")
	enforce := flags.Bool("enforce-access-control", false, "keep workflows to their users and groups; the default with a password file")
	listen := flags.String("listen", "", "HOST:PORT of the HTTPS listener (network.listen)")
	cert := flags.String("tls-cert", "", "the site's certificate chain, in PEM (auth.tls_cert_file)")
	key := flags.String("tls-key", "", "its private key (auth.tls_key_file)")
	return func(c *config.Config) (err error) {
		for setting, path := range map[*string]string{&c.Auth.HtpasswdFile: *htpasswd, &c.Auth.TLSCertFile: *cert, &c.Auth.TLSKeyFile: *key} {
			if path != "" && err == nil {
				*setting, err = filepath.Abs(path)
			}
		}
		if flags.Changed("no-auth") {
			c.Auth.NoAuth = *noAuth
		}
		if flags.Changed("enforce-access-control") {
			c.Auth.EnforceAccessControl = enforce
		}
		c.Network.Listen = cmp.Or(*listen, c.Network.Listen)
		if err = cmp.Or(err, c.Auth.Validate()); err != nil {
			return cli.AsBadInput(err)
		}
		return nil
	}
}
