package param

import (
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
)

var (
	// foreignRange is a range as sbatch or bash writes it: 1-100, 1-100:2, 1-100%10, {1..100..2}.
	foreignRange = lazy.Pattern(`^\{?(\d+) *(?:-|–|\.\.) *(\d+)(?:(?::|\.\.)(\d+))?(?:%\d+)?\}?$`)
	// ArrayList is sbatch's 1,3,5-7.
	ArrayList = lazy.Pattern(`^\d+(-\d+)?(,\d+(-\d+)?)+$`)
	// pathLike leaves out the spaces of a phrase, the colon of a URL and the anchors of a regular expression.
	pathLike = lazy.Pattern(`^[\pL\w*?\[~./$][\pL\w*?\[\]~./${},@+-]*$`)
	wildcard = lazy.Pattern(`(^|[^.\d])\*|\pL\.\*$|\d\*($|\D)|\?.*[./]|[./].*\?|\[[\w-]+\].*[./]|/.*\[[\w-]+\]`)
	// BareList is a list without its brackets.
	BareList = lazy.Pattern(`^[\w.-]+(,[\w.-]+)+$|^[\d.-]+(, *[\d.-]+)+$`)
)

// RangeMeant spells another tool's range as belay does, or gives "".
func RangeMeant(text string) string {
	parts := foreignRange().FindStringSubmatch(text)
	if parts == nil {
		return ""
	}
	start, _ := strconv.ParseFloat(parts[1], 64) // they are digits
	if end, _ := strconv.ParseFloat(parts[2], 64); start >= end {
		return "" // such as the month 2024-01
	}
	return strings.TrimSuffix(strings.Join(parts[1:], ":"), ":")
}

// IsGlob reports whether a value looks like a pattern of paths.
func IsGlob(text string) bool {
	return strings.ContainsAny(text, "*?[") && pathLike().MatchString(text) && wildcard().MatchString(text)
}
