package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
)

// readRepeats evens out the collections of garbage.
const readRepeats = 3

// readRows make every read of a workflow that is under way.
var readRows = []growthRow{
	{"reads of two sweeps with a fan-in after each", 400, func(t *trial) {
		t.start(partFiles + partData + `jobs: [{name: "a_{i}", output_files: ["part_{i}"], output_user_data: ["part_{i}"], ` + eachJob + `},
			{name: gate, command: x, depends_on_regexes: [^a_]},
			{name: "b_{i}", depends_on: [gate], input_files: ["part_{i}"], input_user_data: ["part_{i}"], ` + eachJob + `},
			{name: last, command: x, depends_on_regexes: [^b_]}]`)
		t.readAll(func(string) bool { return true })
	}},
	{"reads of all on all through files", 200, func(t *trial) {
		t.start(fileStage)
		listsEveryPair := regexp.MustCompile(`include_relationships|export(\?include| 1$|$)|^belay graph`)
		t.readAll(func(read string) bool { return !listsEveryPair.MatchString(read) })
	}},
	{"reads of jobs that are each written out, with their own requirements", 200, func(t *trial) {
		t.start(`resource_requirements: [<{name: r#, num_cpus: 1, memory: #m}>], jobs: [
			<{name: a_#, command: x, resource_requirements: r#}>, <{name: b_#, command: x, depends_on: [a_#], resource_requirements: r#}>]`)
		t.readAll(func(string) bool { return true })
	}},
}

var readingCommands = []string{
	"actions list 1", "allocations list 1", "events 1", "events 1 a_1", "files get 1 part_1", "files list 1", "graph 1", "jobs get 1 b_1", "jobs list 1",
	"logs 1 a_1", "recover 1 --dry-run", "reports resources 1", "resource-requirements list 1", "results list 1", "ro-crate export 1 -o -", "status 1",
	"triage 1", "user-data get 1 part_1", "user-data list 1", "why 1", "why 1 b_1", "workers list", "workflows export 1", "workflows export 1 --compact",
	"workflows get 1", "workflows list", "workflows reinitialize 1 --dry-run --force", "workflows status 1",
}

// readAll first has the a jobs of workflow 1 succeed, a third of the b jobs fail, and another third run.
func (t *trial) readAll(isWanted func(read string) bool) {
	t.work(1, t.n+t.n/3, func(job wire.Assignment) int {
		if strings.HasPrefix(job.Name, "b_") {
			return 1 + int(job.JobID%3)
		}
		return 0
	})
	t.simulate(1, t.n/3).sync(t.ctx)
	must(t.api.RecordProvenance(t.ctx, 1))
	reads := map[string]func(){}
	for _, route := range t.getRoutes() {
		reads["GET "+route] = func() { t.get(route) }
	}
	for _, line := range readingCommands {
		reads["belay "+line] = func() {
			// One may find no such record in this workflow, but none may be unknown.
			if out, _ := t.command(t.binary, strings.Fields(line)...).CombinedOutput(); strings.Contains(string(out), "unknown flag") || strings.Contains(string(out), "unknown command") {
				panic(fmt.Sprintf("belay %s: %s", line, out))
			}
		}
	}
	t.reads = map[string]float64{}
	for _, name := range slices.Sorted(maps.Keys(reads)) {
		if isWanted(name) {
			t.reads[name] = t.cost(func() {
				for range readRepeats {
					reads[name]()
				}
			})
		}
	}
}

// getRoutes gives each GET route of the OpenAPI document that answers at once, plain and with each switch or id of a job or file.
func (t *trial) getRoutes() (routes []string) {
	var document struct {
		Paths map[string]struct {
			Get *struct {
				Parameters []struct {
					Name, In string
					Required bool
					Schema   struct{ Type json.RawMessage }
				}
			}
		}
	}
	check(json.Unmarshal(t.get("/openapi.json"), &document))
	inPath, namesRecord := regexp.MustCompile(`\{\w+\}`), regexp.MustCompile(`(job|file)_id$`)
	for path, item := range document.Paths {
		if item.Get == nil || strings.HasSuffix(path, "/stream") {
			continue
		}
		var required []string
		options := [][]string{nil}
		for _, p := range item.Get.Parameters {
			switch {
			case p.In != "query":
			case p.Required || p.Name == "timeout_ms":
				required = append(required, p.Name+"=1")
			case string(p.Schema.Type) == `"boolean"`:
				options = append(options, []string{p.Name + "=true"})
			case namesRecord.MatchString(p.Name):
				options = append(options, []string{p.Name + "=1"})
			}
		}
		for _, option := range options {
			routes = append(routes, strings.TrimSuffix(inPath.ReplaceAllString(path, "1")+"?"+strings.Join(slices.Concat(required, option), "&"), "?"))
		}
	}
	return routes
}

// get takes "not found" for an answer.
func (t *trial) get(route string) []byte {
	response, err := t.api.Transport.RoundTrip(must(http.NewRequestWithContext(t.ctx, http.MethodGet, t.api.BaseURL+route, nil)))
	check(err)
	defer response.Body.Close()
	body := must(io.ReadAll(response.Body))
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusNotFound {
		panic(fmt.Sprintf("GET %s: %s %s", route, response.Status, body))
	}
	return body
}

// worstReads names those of this run whose CPU grew most, and counts all that missed the target.
func worstReads(small, large map[string]float64) (figures []figure) {
	const shown = 3
	if small == nil {
		return nil
	}
	missed := 0
	for name, cpu := range large {
		f := figure{name: "among the worst: `" + name + "`", value: cpu / max(small[name], leastCPU), unit: "×", atMost: maxGrowth}
		if figures = append(figures, f); f.value > maxGrowth {
			missed++
		}
	}
	slices.SortFunc(figures, func(a, b figure) int { return cmp.Compare(b.value, a.value) })
	return append(figures[:shown], figure{name: fmt.Sprintf("reads of %d that missed the target", len(large)), value: float64(missed), atMost: 0.5})
}
