// Command belay-bench measures the real binary, with full durability, beside its
// baselines. Every figure is the median of several runs. docs/performance.md gives the method.
// Start with main.go.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

// figure is one measurement. A limit of 0 is no target.
type figure struct {
	name            string
	value           float64
	unit            string
	atMost, atLeast float64
}

var cases = []struct {
	name    string
	measure func(*site) []figure
}{
	{"short", shortJobs},
	{"parallel", gnuParallel},
	{"chain", chain},
	{"disk", slowDisk},
	{"hyperqueue", hyperqueue},
	{"fair", fair},
	{"simulated", simulatedThroughput},
	{"crowd", crowd},
	{"million", million},
	{"resume", resume},
	{"shapes", shapes},
	{"barrier", barrier},
	{"growth", growth},
	{"stalls", stalls},
	{"loss", massLoss},
	{"idle", idle},
	{"start", startUp},
	{"dashboard", dashboard},
	{"slurm", slurm},
}

func main() {
	log.SetFlags(0)
	binary := flag.String("belay", "bin/belay", "the binary to measure")
	runs := flag.Int("runs", 3, "runs of each case")
	only := flag.String("only", "", "a regular expression that picks cases by name")
	flag.Parse()
	picked, err := regexp.Compile(*only)
	if err != nil {
		log.Fatal(err)
	}
	var names []string
	for _, c := range cases {
		names = append(names, c.name)
	}
	if !slices.ContainsFunc(names, picked.MatchString) || *runs < 1 {
		log.Fatalf("-runs must be at least 1, and -only must match one of %s", strings.Join(names, "|"))
	}
	path, err := filepath.Abs(*binary)
	if err != nil {
		log.Fatal(err)
	}
	// Folders are removed at the very end, since a file system is slow for a while after many deletions.
	root, err := os.MkdirTemp("", "belay-bench")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(root)
	fmt.Printf("%d CPUs, medians of %d runs\n\n| Case | Figure | Median | Range | Target | |\n|---|---|--:|--:|---|---|\n", runtime.NumCPU(), *runs)
	for _, c := range cases {
		if !picked.MatchString(c.name) {
			continue
		}
		all := make([][]figure, *runs)
		for i := range all {
			all[i] = onSite(root, path, c.measure)
		}
		if len(all[0]) == 0 {
			fmt.Printf("| %s | skipped: what it needs is not here | | | | |\n", c.name)
		}
		for i, f := range all[0] {
			values := make([]float64, *runs)
			for run := range all {
				values[run] = all[run][i].value
			}
			printRow(c.name, f, values)
		}
	}
}

func printRow(caseName string, f figure, values []float64) {
	slices.Sort(values)
	median := values[len(values)/2]
	target, met := "", true
	switch {
	case f.atMost != 0:
		target, met = "≤ "+number(f.atMost), median <= f.atMost
	case f.atLeast != 0:
		target, met = "≥ "+number(f.atLeast), median >= f.atLeast
	}
	verdict := ""
	if target != "" {
		verdict = map[bool]string{true: "met", false: "**missed**"}[met]
	}
	fmt.Printf("| %s | %s | %s %s | %s–%s | %s | %s |\n", caseName, f.name, number(median), f.unit, number(values[0]), number(values[len(values)-1]), target, verdict)
}

func number(value float64) string {
	if value >= 100 {
		return fmt.Sprintf("%.0f", value)
	}
	return fmt.Sprintf("%.3g", value)
}
