package cli

import (
	"fmt"
	"net/http"
	"strings"

	"golang.org/x/mod/semver"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

// versionWatch looks at the release that each of the daemon's answers names, which takes no call of its own.
type versionWatch struct {
	http.RoundTripper
	app *App
}

// watchVersion has the command say so if the daemon is older. Those that start none, such as `daemon stop`, keep quiet.
func (a *App) watchVersion(mayStart bool) {
	if mayStart {
		a.API.Transport = versionWatch{a.API.Transport, a}
	}
}

func (v versionWatch) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := v.RoundTripper.RoundTrip(request)
	// At an address, an error may be a proxy's.
	if err != nil || (v.app.IsRemote() && response.StatusCode != http.StatusOK) || !isOlder(response.Header.Get(wire.VersionHeader), sdk.Version()) {
		return response, err
	}
	v.app.olderDaemon.Do(func() {
		who := "Run"
		if v.app.IsRemote() {
			who = "On its host, its owner can run"
		}
		fmt.Fprintf(v.app.Err, "belay: the daemon is older than this command. %s `belay daemon stop && belay daemon start` to restart it; jobs run on meanwhile.\n", who)
	})
	return response, nil
}

// isOlder is false if either is a build with no version.
func isOlder(daemon, own string) bool {
	if daemon == "" {
		return true
	}
	daemon, own = "v"+strings.TrimPrefix(daemon, "v"), "v"+strings.TrimPrefix(own, "v")
	return semver.IsValid(daemon) && semver.Compare(daemon, own) < 0
}
