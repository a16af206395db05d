//go:build cluster

package docker

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/moby/moby/client"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/sdktest"
)

func rig(t *testing.T) string {
	t.Parallel()
	if os.Getenv("RIG_DOCKER_HOST") == "" {
		t.Fatal("RIG_DOCKER_HOST is not set; run these tests with `make test-cluster`")
	}
	return os.Getenv("RIG_DOCKER_HOST")
}

func TestDockerConformance(t *testing.T) {
	sdktest.Run(t, sdktest.Factory(t, New, fmt.Sprintf(`{"host": %q, "pull": "never"}`, rig(t))), sdktest.Site{Image: "busybox"})
}

func TestDockerLeavesNothingOfASubmitThatFailed(t *testing.T) {
	e, err := configured(t, rig(t), `, "pull": "never", "gpus": [0]`)
	must(t, err)
	request := requestIn(t.TempDir(), "busybox")
	request.Tag, request.Resources.GPUs = "belay-"+rand.Text(), 1
	// The rig has no GPU driver. That might be a passing fault of the engine's, until it has lasted.
	for _, want := range []error{sdk.ErrTryLater, sdk.ErrTryLater, sdk.ErrUnrunnable} {
		if _, err := e.Submit(t.Context(), request); !errors.Is(err, want) || !strings.Contains(err.Error(), "[[gpu]]") {
			t.Errorf("got %v, want %v", err, want)
		}
	}

	// A plugin that was killed between create and start.
	spec, err := e.containerFor(request)
	must(t, err)
	_, err = e.engine.ContainerCreate(t.Context(), spec)
	must(t, err)
	_, err = e.Poll(t.Context(), nil)
	must(t, err)
	if left, err := e.list(t.Context()); err != nil || len(left) > 0 {
		t.Errorf("%v are left, %v", left, err)
	}
	if statuses, err := e.Poll(t.Context(), []sdk.Ref{{Tag: request.Tag}}); err != nil || statuses[0].State != sdk.Ended {
		t.Errorf("after its removal it is %v, %v", statuses, err)
	}
}

// registry serves one empty image, named slow, once it is opened.
func registry(t *testing.T, open <-chan struct{}, asked *atomic.Int64) string {
	digest := func(data []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(data)) }
	var layer bytes.Buffer
	emptyTar, zipper := make([]byte, 1024), gzip.NewWriter(&layer)
	_, err := zipper.Write(emptyTar)
	must(t, errors.Join(err, zipper.Close()))
	config := fmt.Appendf(nil, `{"os": "linux", "architecture": %q, "rootfs": {"type": "layers", "diff_ids": [%q]}}`, runtime.GOARCH, digest(emptyTar))
	const kind = "application/vnd.docker."
	manifest := fmt.Appendf(nil, `{"schemaVersion": 2, "mediaType": %q, "config": {"mediaType": %q, "digest": %q, "size": %d}, "layers": [{"mediaType": %q, "digest": %q, "size": %d}]}`,
		kind+"distribution.manifest.v2+json", kind+"container.image.v1+json", digest(config), len(config), kind+"image.rootfs.diff.tar.gzip", digest(layer.Bytes()), layer.Len())
	files := map[string][]byte{"latest": manifest, digest(manifest): manifest, digest(config): config, digest(layer.Bytes()): layer.Bytes()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/v2/slow/") {
			<-open
			asked.Add(1)
			w.Header().Set("Content-Type", kind+"distribution.manifest.v2+json")
			_, _ = w.Write(files[path.Base(r.URL.Path)])
		} else if r.URL.Path != "/v2/" {
			http.Error(w, `{"errors": [{"code": "MANIFEST_UNKNOWN", "message": "never heard of it"}]}`, http.StatusNotFound)
		}
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestDockerPullPolicies(t *testing.T) {
	e, err := configured(t, rig(t), "")
	must(t, err)
	var asked atomic.Int64
	open := make(chan struct{})
	address := registry(t, open, &asked)
	settle := func(image string, workflowID int64) error {
		for {
			if err := e.images.ensure(t.Context(), address+image, workflowID); err == nil || !strings.Contains(err.Error(), "still pulling") {
				return err
			}
		}
	}
	err = e.images.ensure(t.Context(), address+"/slow", 1)
	if close(open); !errors.Is(err, sdk.ErrTryLater) {
		t.Fatalf("a slow pull gave %v", err)
	}
	must(t, settle("/slow", 1))
	_, err = e.engine.ImageInspect(t.Context(), address+"/slow")
	must(t, err)
	for _, c := range []struct {
		policy     string
		workflowID int64
		pulls      bool
	}{{pullMissing, 2, false}, {pullAlways, 2, true}, {pullAlways, 2, false}, {pullAlways, 1, false}, {pullNever, 3, false}} {
		before := asked.Load()
		e.images.policy = c.policy
		if must(t, settle("/slow", c.workflowID)); (asked.Load() > before) != c.pulls {
			t.Errorf("%+v: the registry had %d calls", c, asked.Load()-before)
		}
	}
	for policy, want := range map[string]string{pullMissing: "never heard of it", pullNever: "no such image"} {
		e.images.policy = policy
		if err := settle("/absent", 1); !errors.Is(err, sdk.ErrUnrunnable) || !strings.Contains(strings.ToLower(err.Error()), want) {
			t.Errorf("a missing image with %s gave %v", policy, err)
		}
	}
	_, err = e.engine.ImageRemove(t.Context(), address+"/slow", client.ImageRemoveOptions{})
	must(t, err)
}
