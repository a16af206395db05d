package sdktest

import (
	"context"
	"testing"

	"github.com/hashicorp/go-plugin"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/launch"
)

// Run fails the test unless the plugin passes every check. The site's Dir is a temporary folder if unset.
func Run(t testing.TB, connect Connect, site Site) {
	t.Helper()
	if site.Dir == "" {
		site.Dir = t.TempDir()
	}
	err := Check(t.Context(), connect, site, func(r Result) { t.Logf("passed=%t %5.1fs %s", r.Passed, r.Seconds, r.Name) })
	if err != nil {
		t.Fatal(err)
	}
}

func newConfig(t testing.TB, options string) sdk.Config {
	return sdk.Config{Name: "check", Options: []byte(options), Dir: t.TempDir()}
}

// Factory serves a Go executor over gRPC inside the test's process. Its options are a JSON object.
func Factory(t testing.TB, factory sdk.Factory, options string) Connect {
	config := newConfig(t, options)
	return func(ctx context.Context) (sdk.Executor, func(), error) {
		client, _ := plugin.TestPluginGRPCConn(t, false, sdk.Plugins(factory))
		stop := func() { _ = client.Close() } // this stops the server too
		dispensed, err := client.Dispense(sdk.PluginName)
		if err != nil {
			return nil, stop, err
		}
		remote := dispensed.(*sdk.Remote)
		return remote, stop, remote.Configure(ctx, config)
	}
}

// Program runs a plugin in any language as the daemon would. Its options are a JSON object.
func Program(t testing.TB, path, options string) Connect {
	return Launch(launch.Options{Command: []string{path}, Config: newConfig(t, options)})
}

// Launch is Program for callers that are not tests.
func Launch(options launch.Options) Connect {
	return func(ctx context.Context) (sdk.Executor, func(), error) {
		p, err := launch.Start(ctx, options)
		if err != nil {
			return nil, nil, err
		}
		return p, p.Kill, nil
	}
}
