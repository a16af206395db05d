package spec

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/glob"
	"github.com/belay-hpc/belay/sdk/spec/internal/index"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// matchPaths adds what an input with a wildcard stands for: the outputs of other jobs that it matches; else what it will
// match in another job's output folder; else the files on the disk. A rerun so never takes in what an earlier run has left.
func (x *expansion) matchPaths(found []named, p *pathSweep, values []param.Value, node int32, isLive bool) []named {
	all, pattern := x.places, p.Fill(values)
	isOthers := func(file int32) bool {
		writer := all.all[file].writer
		return writer >= 0 && writer != node && (node >= 0 || writer < p.firstNode || int(writer-p.firstNode) >= p.count)
	}
	if all.outputs == nil {
		var keys []string
		for _, each := range all.all {
			if each.writer >= 0 {
				keys = append(keys, each.key)
			}
		}
		all.outputs = index.NewListing(keys)
	}
	key := all.keyOf(pattern)
	for _, match := range all.outputs.Matching(key) {
		if file := all.byKey[match]; isOthers(file) {
			found = append(found, named{text: x.Files[file].Path, file: x.fileAt(x.Files[file].Path, p.at), isLive: isLive})
		}
	}
	if len(found) > 0 {
		return found
	}
	dir, _ := glob.Split(key)
	for folder := range all.above(dir + "/*") {
		if isOthers(folder) {
			return append(found, named{text: pattern, file: folder, isLive: isLive, isPattern: true})
		}
	}
	paths, err := x.matchOnDisk(p, values)
	for _, each := range paths {
		if file, isKnown := all.byKey[all.keyOf(each)]; !isKnown || all.all[file].writer < 0 || isOthers(file) {
			found = append(found, named{text: each, file: x.fileAt(each, p.at)})
		}
	}
	switch {
	case len(found) > 0 || x.isPartial || !x.isFirst(p.at):
	case err != nil:
		x.fail(p.at, "%v", err)
	default:
		x.fail(p.at, "%s matches no output of another job, and no file; %s, so correct it, or declare those outputs", pattern, x.whereMatched())
	}
	return found
}

// matchOnDisk has a folder listed once, however many instances pick their files from it.
func (x *expansion) matchOnDisk(p *pathSweep, values []param.Value) ([]string, error) {
	pattern := p.Fill(values)
	last, wide := pattern[strings.LastIndexByte(pattern, '/')+1:], pattern
	if p.Varies() && !strings.Contains(p.Tail, "/") && last != "**" && !strings.HasPrefix(last, ".") {
		wide = pattern[:len(pattern)-len(last)] + "*"
	}
	l := x.places.listings[wide]
	if l == nil {
		dir, names, err := x.onDisk(wide)
		if err != nil {
			return nil, err
		}
		paths := make([]string, len(names))
		for i, name := range names {
			paths[i] = glob.Join(dir, name)
		}
		l = index.NewListing(paths)
		x.places.listings[wide] = l
	}
	if wide == pattern {
		return l.Paths, nil
	}
	return l.Named(last), nil
}
