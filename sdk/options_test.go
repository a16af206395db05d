package sdk_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestOptionsAreReadAsTheirFieldsWant(t *testing.T) {
	t.Parallel()
	type common struct {
		Reuse bool `json:"reuse"`
	}
	var options struct {
		common
		CPUs   int                `json:"cpus"`
		GPUs   *int               `json:"gpus"`
		Seed   uint64             `json:"seed"`
		Memory workflow.Memory    `json:"memory"`
		User   string             `json:"user"`
		Tags   []string           `json:"tags"`
		Secs   map[string]float64 `json:"secs"`
	}
	text := `{"reuse": "yes", "cpus": "1_000", "gpus": " 08", "seed": "18446744073709551615", "memory": "4g", "user": 1000, "tags": [3.10, true], "secs": {"a": "0.5"}}`
	if err := (sdk.Config{Name: "e", Options: []byte(text)}).Decode(&options); err != nil {
		t.Fatal(err)
	}
	o := options
	if got, want := fmt.Sprintln(o.Reuse, o.CPUs, *o.GPUs, o.Seed, o.Memory, o.User, o.Tags, o.Secs), "true 1000 8 18446744073709551615 4g 1000 [3.10 true] map[a:0.5]\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
	for _, text := range []string{`{"cpus": "many"}`, `{"cpus": "1.5"}`, `{"cpus": "nan"}`, `{"reuse": "maybe"}`, `{"cpu": "1"}`} {
		if err := (sdk.Config{Name: "e", Options: []byte(text)}).Decode(&options); err == nil || !strings.HasPrefix(err.Error(), "executors.e: ") {
			t.Errorf("%s gives %v", text, err)
		}
	}
}
