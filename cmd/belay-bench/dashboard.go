package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
)

// dashboard fetches the pages of a large workflow that has run, each for the first time.
func dashboard(s *site) []figure {
	api := s.client()
	id := s.submit(api, sweepFile(100_000, "true")+"  - {name: last, command: 'true', depends_on_regexes: [^job_]}\n")
	s.drain(api, id)
	base := strings.TrimSuffix(must(api.GetDaemon(s.ctx)).URL, wire.BasePath)
	open := func(page string) float64 {
		return timed(func() {
			request := must(http.NewRequestWithContext(s.ctx, http.MethodGet, fmt.Sprintf("%s/ui/workflows/%d%s", base, id, page), nil))
			response, err := new(http.Transport).RoundTrip(request)
			check(err)
			defer response.Body.Close()
			if body := must(io.ReadAll(response.Body)); response.StatusCode != http.StatusOK {
				panic(fmt.Sprintf("%s: %s", response.Status, body))
			}
		}).Seconds()
	}
	return []figure{
		{name: "the dashboard's overview of 100,000 jobs that have run", value: open(""), unit: "s", atMost: 1},
		{name: "its table of jobs", value: open("/jobs"), unit: "s", atMost: 1},
	}
}
