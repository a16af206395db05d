package index

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestAPatternIsTriedOnFewNamesAndMissesNone(t *testing.T) {
	var all []string
	for i := range 1000 {
		all = append(all, fmt.Sprint("left_", i), fmt.Sprint("right_", i), fmt.Sprint("Last_", i, "_x"))
	}
	index := New("job", len(all), func(i int32) string { return all[i] })
	for _, name := range all {
		index.Add(name)
	}
	for i := range scansBeforeIndex {
		index.matches[fmt.Sprint(i)] = nil
	}
	for pattern, isNarrowed := range map[string]bool{
		"^left_N$": true, "^left_N$|^right_N$": true, "^(left|right)_N$": true, "^(left_N|Last_N_x)$": true, "left_N|right_N": true, "(^left_N$)+|_N_[xy]": true,
		"^left_N$|x$": false, "(?i)^last_N_": false, "^left_N$|": false, "(left_N)?t": false,
	} {
		pattern = strings.ReplaceAll(pattern, "N", "123")
		tried := slices.Collect(index.candidates(pattern))
		if (len(tried) < 50) != isNarrowed {
			t.Errorf("%s is tried on %d names", pattern, len(tried))
		}
		compiled := regexp.MustCompile(pattern)
		for i, name := range all {
			if _, isTried := slices.BinarySearch(tried, int32(i)); !isTried && compiled.MatchString(name) {
				t.Errorf("%s is not tried on %s", pattern, name)
			}
		}
	}
}
