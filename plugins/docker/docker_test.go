package docker

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/moby/moby/api/types/container"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// configured makes an executor with further options, each after a comma.
func configured(t *testing.T, host, more string) (*executor, error) {
	e, err := New(sdk.Config{Name: "docker", Dir: t.TempDir(), Options: fmt.Appendf(nil, `{"host": %q%s}`, host, more)})
	if err != nil {
		return nil, err
	}
	return e.(*executor), nil
}

func withoutEngine(t *testing.T, more string) (*executor, error) {
	return configured(t, "unix://"+t.TempDir()+"/none", more)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func requestIn(dir, image string) sdk.Request {
	return sdk.Request{Tag: "belay-x", WorkflowID: 1, Image: image, Dir: dir, Command: []string{"/bin/busybox"}, Resources: workflow.Resources{CPUs: 1}}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for options, want := range map[string]string{
		`"pull": "sometimes"`: "use missing, always or never", `"max_containers": 0`: "at least 1", `"net": "none"`: "unknown field",
		`"mounts": ["data:/data"]`: "absolute paths", `"mounts": ["/a:/b:z"]`: "SOURCE[:TARGET][:ro]",
	} {
		if _, err := withoutEngine(t, ","+options); !errors.Is(err, sdk.ErrNever) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", options, err)
		}
	}
}

func TestAnEngineThatIsDownSaysNothingOfItsContainers(t *testing.T) {
	e, err := withoutEngine(t, "")
	must(t, err)
	if info, err := e.Describe(t.Context()); err != nil || !info.RunsImages {
		t.Errorf("Describe gave %+v, %v", info, err)
	}
	if _, err := e.Submit(t.Context(), requestIn(t.TempDir(), "busybox")); !errors.Is(err, sdk.ErrTryLater) {
		t.Errorf("Submit gave %v", err)
	}
	if statuses, err := e.Poll(t.Context(), []sdk.Ref{{Tag: "belay-x"}}); err == nil {
		t.Errorf("Poll gave %v", statuses)
	}
	if e.Cancel(t.Context(), sdk.Ref{Tag: "belay-x"}) == nil {
		t.Error("Cancel succeeded")
	}
}

func TestTheStateFolderIsHiddenInEveryMountOrRefused(t *testing.T) {
	user := t.TempDir()
	home, link := filepath.Join(user, "state"), filepath.Join(t.TempDir(), "link")
	must(t, errors.Join(os.MkdirAll(home+"/run", 0o700), os.Mkdir(home+"/work", 0o700), os.Mkdir(home+"2", 0o700),
		os.WriteFile(home+"/belay.db-wal", nil, 0o600), os.Symlink(user, link)))
	t.Setenv("BELAY_HOME", home)
	for mount, want := range map[string]string{
		user: home, user + ":/u:ro": "/u/state", link + ":/l": "/l/state", home + "2": "", home + "/work": "",
		home: "refused", home + "/run:/r": "refused", link + "/state/belay.db-wal:/db:ro": "refused", user + "/absent": "refused",
	} {
		e, err := withoutEngine(t, fmt.Sprintf(`, "mounts": [%q]`, mount))
		must(t, err)
		got := "refused"
		if spec, err := e.containerFor(requestIn(t.TempDir(), "busybox")); err == nil {
			got = strings.Join(slices.Collect(maps.Keys(spec.HostConfig.Tmpfs)), " ")
		}
		if got != want {
			t.Errorf("the mount %s gave %q, want %q", mount, got, want)
		}
	}
}

func TestAGPUIsHeldUntilItsContainerExits(t *testing.T) {
	e, err := withoutEngine(t, `, "gpus": [0, "1", "GPU-a", 10]`)
	must(t, err)
	free := freeGPUs(e.GPUs, []container.Summary{
		{State: container.StateRunning, Labels: map[string]string{labelGPUs: "10,GPU-a"}},
		{State: container.StateExited, Labels: map[string]string{labelGPUs: "1"}},
	})
	if !slices.Equal(free, []string{"0", "1"}) {
		t.Errorf("free are %q", free)
	}
}
