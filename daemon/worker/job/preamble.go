package job

import (
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
)

// A batch script begins with the daemon's environment, so a `module load` in its preamble extends the daemon's PATH.
// Jobs get the same change to their submitter's.

// rebase gives the worker's variables, with each list that the preamble has changed made anew from the submitter's.
func rebase(own, submitted []string) []string {
	rebased := slices.Clone(own)
	for i, pair := range own {
		name, value, _ := strings.Cut(pair, "=")
		if before := valueOf(own, wire.EnvWorkerBefore+name); before != "" && submitted != nil {
			rebased[i] = name + "=" + rebaseList(before, value, valueOf(submitted, name))
		}
	}
	return rebased
}

// rebaseList does to the entries of base what made after of before. A value that keeps none of them has been replaced.
func rebaseList(before, after, base string) string {
	entries := func(list string) []string { return strings.FieldsFunc(list, func(r rune) bool { return r == ':' }) }
	old, now := entries(before), entries(after)
	wasThere := func(entry string) bool { return slices.Contains(old, entry) }
	if !slices.ContainsFunc(now, wasThere) {
		return after
	}
	if front, back, isWhole := strings.Cut(":"+after+":", ":"+before+":"); isWhole {
		return strings.Join(slices.Concat(entries(front), entries(base), entries(back)), ":")
	}
	first := slices.IndexFunc(now, wasThere)
	kept := slices.DeleteFunc(entries(base), func(entry string) bool { return wasThere(entry) && !slices.Contains(now, entry) })
	return strings.Join(slices.Concat(now[:first], kept, slices.DeleteFunc(now[first:], wasThere)), ":")
}

func valueOf(env []string, name string) string {
	for _, pair := range env {
		if value, isIt := strings.CutPrefix(pair, name+"="); isIt {
			return value
		}
	}
	return ""
}
