package spec

import (
	"iter"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/index"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
)

// places finds the graph's files by their paths, however those are spelled.
type places struct {
	byKey map[string]int32
	// all is in the order of the graph's files.
	all []place
	// twins are the further files that are declared with the path of one.
	twins map[int32][]int32
	// roots spell the working folder.
	roots []string
	// outputs indexes the keys of the files that are written, and listings the paths that patterns found on the disk.
	outputs  *index.Listing
	listings map[string]*index.Listing
}

type place struct {
	key string
	// writer is the first node that writes it, or -1.
	writer int32
	// isNamed is set if a job has it among its inputs or outputs, and isFolder if as an output that ends in a slash.
	isNamed, isFolder bool
}

// findPlaces takes in the declared files, and makes room for about as many more as are expected.
func (x *expansion) findPlaces(expected int) {
	x.Files = slices.Grow(x.Files, expected)
	p := &places{all: make([]place, 0, cap(x.Files)), byKey: make(map[string]int32, len(x.Files)+expected), twins: map[int32][]int32{}, roots: []string{"$PWD/"}, listings: map[string]*index.Listing{}}
	if dir := x.Workflow.bundle.Folders["."]; dir != "" && dir != "/" {
		p.roots = append(p.roots, dir+"/")
	}
	for i, f := range x.Files {
		key := p.keyOf(f.Path)
		if first, isTaken := p.byKey[key]; isTaken {
			p.twins[first] = append(p.twins[first], int32(i))
		} else {
			p.byKey[key] = int32(i)
		}
		p.all = append(p.all, place{key: key, writer: -1})
	}
	for _, l := range x.Links {
		if l.Output && !l.UserData {
			p.all[l.Target].writer, p.all[p.byKey[p.all[l.Target].key]].writer = l.Node, l.Node
		}
	}
	x.places = p
}

var bracedVariable = lazy.Pattern(`\$\{(\w+)\}(\W|$)`)

// keyOf is the same for the spellings of one path.
func (p *places) keyOf(text string) string {
	if strings.Contains(text, "${") {
		text = bracedVariable().ReplaceAllString(text, "$$$1$2")
	}
	if text == "~" || strings.HasPrefix(text, "~/") {
		text = "$HOME" + text[1:]
	}
	if strings.HasPrefix(text, "$") && strings.Contains(text, "/..") && !strings.HasPrefix(text, "$PWD/") {
		return text // the variable may be several folders
	}
	for _, root := range p.roots {
		if inside, is := strings.CutPrefix(text, root); is {
			text = "./" + inside
		}
	}
	return path.Clean(text)
}

// fileAt gives the file with a path. A new one is named after it.
func (x *expansion) fileAt(text string, at *document.Node) int32 {
	p := x.places
	key := p.keyOf(text)
	i, isKnown := p.byKey[key]
	if !isKnown {
		file := File{Name: key, Path: text, Sweep: Sweep{source: source{at}}}
		if !strings.Contains(text, "..") && !strings.ContainsAny(text, "$~") { // after a link, .. is not the folder before
			file.Path = path.Clean(text)
		}
		for _, isTaken := x.files.Find(file.Name); isTaken; _, isTaken = x.files.Find(file.Name) {
			file.Name = "./" + file.Name
		}
		if mtime, known := x.Workflow.bundle.FileTimes[file.Path]; known {
			file.Mtime = new(mtime)
		}
		i = int32(len(x.Files))
		p.byKey[key], p.all, x.Files = i, append(p.all, place{key: key, writer: -1}), append(x.Files, file)
		if i == MaxJobs && !x.isTooLarge {
			x.fail(at, "this makes more than the limit of %d files; check the ranges, or split the workflow", MaxJobs)
			x.isTooLarge = true
		}
		x.addText(float64(2*len(key)), at)
	}
	p.all[i].isNamed = true
	return i
}

// above gives the files that are folders around a key, the nearest first.
func (p *places) above(key string) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for slash := strings.LastIndexByte(key, '/'); slash > 0; slash = strings.LastIndexByte(key[:slash], '/') {
			if folder, is := p.byKey[key[:slash]]; is && !yield(folder) {
				return
			}
		}
		isInside := key != "." && key != ".." && !strings.HasPrefix(key, "../") && !strings.HasPrefix(key, "/") && !strings.HasPrefix(key, "$")
		if here, is := p.byKey["."]; is && isInside && p.all[here].writer < 0 { // its writer would seem to make every input
			yield(here)
		}
	}
}

// followFolders has the readers of a file wait for the writers of the folder around it, and those of a folder for the writers
// of what is in it. It gives the key in producers that stands for each such input. No job comes to wait for itself.
func (x *expansion) followFolders(producers map[int64][]int32) (standIns map[int64]int64) {
	p := x.places
	if p == nil {
		return nil
	}
	readers := sync.OnceValue(x.readers) // most workflows name no folder
	standIns, within := map[int64]int64{}, map[int32][]int32{}
	overlaps := map[[2]*int32]bool{}
	for i, each := range p.all {
		own := producers[int64(i)]
		for folder := range p.above(each.key) {
			around := producers[int64(folder)]
			if !each.isNamed && !p.all[folder].isNamed {
				continue
			}
			if own != nil && readers()[folder] != nil {
				within[folder] = append(within[folder], own...)
			}
			if own == nil && around != nil {
				if readers()[i] != nil && !slices.ContainsFunc(readers()[i], func(nodes []int32) bool { return index.Overlap(nodes, around, overlaps) }) {
					standIns[int64(i)], x.Files[i].isAwaited = int64(folder), true
				}
				break
			}
		}
	}
	for folder, writers := range within {
		isReader := map[int32]bool{}
		for _, nodes := range readers()[folder] {
			for _, node := range nodes {
				isReader[node] = true
			}
		}
		if writers = slices.DeleteFunc(writers, func(node int32) bool { return isReader[node] }); len(writers) == 0 {
			continue
		}
		key, isInside := standIns[int64(folder)]
		if !isInside {
			key = int64(folder)
		}
		writers = append(writers, producers[key]...)
		slices.Sort(writers)
		standIn := -1 - int64(folder)
		standIns[int64(folder)], producers[standIn], x.Files[folder].isAwaited = standIn, slices.Compact(writers), true
	}
	return standIns
}

// readers gives, for each file, sorted lists of the nodes that read it.
func (x *expansion) readers() [][][]int32 {
	readers := make([][][]int32, len(x.Files))
	for _, l := range x.Links {
		if !l.Output && !l.UserData {
			readers[l.Target] = append(readers[l.Target], []int32{l.Node})
		}
	}
	for _, set := range x.InputSets {
		for _, target := range set.Targets {
			if !set.UserData {
				readers[target] = append(readers[target], set.Nodes)
			}
		}
	}
	return readers
}
