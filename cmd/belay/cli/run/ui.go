package run

import (
	"context"
	"fmt"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/web"
	"github.com/belay-hpc/belay/sdk/wire"
)

type dashboardAddress struct {
	URL string `json:"url"`
	SSH string `json:"ssh,omitempty"`
}

// UI is `belay ui`.
func UI(a *cli.App) *cobra.Command {
	return a.Calling(cli.WithoutLatest(&cobra.Command{
		Use: "ui [WORKFLOW]", Short: "Print the dashboard's address, and how to reach it over SSH",
		Example: "  belay ui\n  belay ui 1",
	}), func(ctx context.Context, args []string) error {
		address, err := dashboard(ctx, a)
		if err != nil {
			return err
		}
		if len(args) > 0 {
			target, err := a.FindWorkflow(ctx, args)
			if err != nil {
				return err
			}
			if _, err := a.API.GetWorkflow(ctx, target.ID); err != nil {
				return err
			}
			address.URL += fmt.Sprintf("workflows/%d", target.ID)
		}
		if address.SSH == "" {
			return a.Print(address, "%s", address.URL)
		}
		return a.Print(address, "%s\n\nFrom another machine, first run:\n  %s", address.URL, address.SSH)
	})
}

func dashboard(ctx context.Context, a *cli.App) (dashboardAddress, error) {
	base, hostname := a.API.BaseURL, ""
	if base == "http://localhost"+wire.BasePath { // a socket, which no browser can use
		d, err := a.API.GetDaemon(ctx)
		if err != nil {
			return dashboardAddress{}, err
		}
		base, hostname = d.URL, d.Hostname
	} else if _, err := a.API.Ping(ctx); err != nil {
		return dashboardAddress{}, err
	}
	u, err := url.Parse(base)
	if err != nil {
		return dashboardAddress{}, err
	}
	u.Path = web.Path
	address := dashboardAddress{URL: u.String()}
	if hostname != "" {
		address.SSH = fmt.Sprintf("ssh -N -L %s:%s %s@%s", u.Port(), u.Host, auth.OwnerName(), hostname)
	}
	return address, nil
}
