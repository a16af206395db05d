package main

import (
	"context"
	"fmt"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/web"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() { register("", uiCommand) }

type dashboardAddress struct {
	URL string `json:"url"`
	SSH string `json:"ssh,omitempty"`
}

func uiCommand(a *app) *cobra.Command {
	return a.calling(&cobra.Command{
		Use: "ui [ID]", Short: "Print the dashboard's address, and how to reach it over SSH", Args: cobra.MaximumNArgs(1), ValidArgsFunction: a.completeWorkflow,
		Example: "  belay ui\n  belay ui 1",
	}, func(ctx context.Context, args []string) error {
		address, err := a.dashboard(ctx)
		if err != nil {
			return err
		}
		if len(args) > 0 {
			id, err := parseID(args[0], "workflow")
			if err != nil {
				return err
			}
			if _, err := a.api.GetWorkflow(ctx, id); err != nil {
				return err
			}
			address.URL += fmt.Sprintf("workflows/%d", id)
		}
		if address.SSH == "" {
			return a.print(address, "%s", address.URL)
		}
		return a.print(address, "%s\n\nFrom another machine, first run:\n  %s", address.URL, address.SSH)
	})
}

func (a *app) dashboard(ctx context.Context) (dashboardAddress, error) {
	base, hostname := a.api.BaseURL, ""
	if base == "http://localhost"+wire.BasePath { // a socket, which no browser can use
		d, err := a.api.GetDaemon(ctx)
		if err != nil {
			return dashboardAddress{}, err
		}
		base, hostname = d.URL, d.Hostname
	} else if _, err := a.api.Ping(ctx); err != nil {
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
