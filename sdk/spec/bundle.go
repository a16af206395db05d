package spec

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/glob"
)

// stdinName is the name in a bundle of a workflow that was read from standard input.
const stdinName = "(stdin)"

// Bundle is a workflow file together with every file that it refers to, so
// that a daemon can expand it without reading any path that a caller named.
type Bundle struct {
	Main  string            `json:"main" doc:"The key in files of the workflow file; its extension picks the parser."`
	Files map[string]string `json:"files" doc:"The text of each file, by the path that refers to it."`
	// FileTimes let a later reinitialize tell which inputs have changed.
	FileTimes map[string]float64 `json:"file_times,omitempty" doc:"The st_mtime of the workflow's input files, by their paths."`
	// Globs and Folders are what the submitter found on its disk.
	Globs   map[string][]string `json:"globs,omitempty" doc:"The paths that match each pattern, below the folder that comes before its wildcards."`
	Folders map[string]string   `json:"folders,omitempty" doc:"Where those folders are that have ~ or a variable, and . for the working folder."`
	// RespellsNumbers keeps a child that starts after an upgrade in step with the files that its parent has named.
	RespellsNumbers bool `json:"respells_numbers,omitempty" doc:"Spell values as the first release did: 007 in a table is 7."`
}

// Read loads the workflow file at path, or standard input for "-", and the files that it refers to.
// A bundle that it returns may still be invalid.
func Read(path string) (Bundle, error) {
	b, _, err := ReadWorkflow(path)
	return b, err
}

// ReadWorkflow is Read and Bundle.Parse together.
func ReadWorkflow(path string) (Bundle, *Workflow, error) {
	main := filepath.Clean(path)
	var text string
	var err error
	if path == "-" {
		main = stdinName
		text, err = document.Read(os.Stdin)
	} else {
		text, err = document.ReadFile(path)
	}
	if err != nil {
		return Bundle{}, nil, inFile(main, err)
	}
	return ReadText(main, text)
}

// ReadText is ReadWorkflow for a text that is at hand under the name main.
func ReadText(main, text string) (Bundle, *Workflow, error) {
	return GatherIn(main, text, document.ReadFile, glob.System{})
}

// Gather is ReadWorkflow for a text that is at hand under the name main. read gives each file that it refers to.
// If that fails with fs.ErrNotExist for a table or a list of values, it is asked for the one beside the workflow's file.
func Gather(main, text string, read func(path string) (string, error)) (Bundle, *Workflow, error) {
	return GatherIn(main, text, read, nil)
}

// GatherIn is Gather for a workflow that may have patterns of paths. They are matched in folder, which stands for the working folder.
func GatherIn(main, text string, read func(path string) (string, error), folder fs.FS) (Bundle, *Workflow, error) {
	b := Bundle{Main: main, Files: map[string]string{main: text}, Globs: map[string][]string{}, Folders: map[string]string{}}
	g := gathering{read: read, folder: folder, unread: map[string]error{}}
	w := g.gather(b, 0)
	if g.hasPatterns { // only an expansion tells which of them are for files that no job writes
		f := newFamily(g.unread, true)
		f.gathering = &g
		_, err := b.expand(f)
		return b, w, err
	}
	if g.problems.Err() == nil && len(g.unread) == 0 {
		return b, w, nil
	}
	// The file is at fault, so find all its faults.
	_, err := b.expand(newFamily(g.unread, true))
	return b, w, err
}

// inFile puts a file's name to an error of reading or parsing it.
func inFile(path string, err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s: %w", path, failed.Err)
	}
	var placed document.Problems
	placed.AddError(path, err)
	return &placed.List[0]
}

// gathering is the state of a Gather.
type gathering struct {
	read     func(path string) (string, error)
	problems document.Problems
	// unread says why a file could not be added.
	unread map[string]error
	size   int
	folder fs.FS
	// hasPatterns is set if an input has a wildcard.
	hasPatterns bool
}

func (g *gathering) gather(b Bundle, depth int) *Workflow {
	w := b.parse(&g.problems)
	if w == nil {
		return nil
	}
	for _, path := range w.dataPaths() {
		if key := filepath.Clean(path); errors.Is(g.add(b, key), fs.ErrNotExist) && g.add(b, b.beside(path)) == nil {
			delete(g.unread, key)
		}
	}
	g.gatherPaths(b, w)
	for _, job := range w.Jobs {
		if job.Workflow == "" {
			continue
		}
		child := b.at(job.Workflow)
		if _, held := b.Files[child.Main]; !held && g.add(b, child.Main) == nil && depth < MaxDepth {
			g.gather(child, depth+1)
		}
	}
	return w
}

func (g *gathering) add(b Bundle, key string) error {
	if _, held := b.Files[key]; held {
		return nil
	}
	if len(b.Files) >= MaxBundleFiles || g.size > MaxBundleSize {
		g.unread[key] = fmt.Errorf("%s: a workflow may refer to at most %d files of 256 MiB in all; split it", key, MaxBundleFiles)
		return g.unread[key]
	}
	text, err := g.read(key)
	if err != nil {
		g.unread[key] = inFile(key, err)
		return err
	}
	b.Files[key], g.size = text, g.size+len(text)
	return nil
}

// dataPaths lists the workflow's parameter tables and lists of values.
func (w *Workflow) dataPaths() (paths []string) {
	for _, sweep := range w.sweeps() {
		if sweep.ParametersFile != "" {
			paths = append(paths, sweep.ParametersFile)
		}
		for _, p := range sweep.Parameters {
			if path, isFile := strings.CutPrefix(strings.TrimSpace(p.Values), "@"); isFile {
				paths = append(paths, path)
			}
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// sweeps lists the workflow's shared parameters and then those of every entry.
func (w *Workflow) sweeps() []*Sweep {
	sweeps := []*Sweep{w.shared()}
	for i := range w.Files {
		sweeps = append(sweeps, &w.Files[i].Sweep)
	}
	for i := range w.UserData {
		sweeps = append(sweeps, &w.UserData[i].Sweep)
	}
	for i := range w.Jobs {
		sweeps = append(sweeps, &w.Jobs[i].Sweep)
	}
	return sweeps
}

func (w *Workflow) shared() *Sweep {
	return &Sweep{Parameters: w.Parameters, ParametersFile: w.ParametersFile, source: w.source}
}

// Child gives the bundle of the sub-workflow that a job's workflow field names.
func (b Bundle) Child(path string) (Bundle, error) {
	child := b.at(path)
	if _, held := b.Files[child.Main]; !held {
		return Bundle{}, fmt.Errorf("the sub-workflow %s was not sent with %s", child.Main, b.Main)
	}
	return child, nil
}

func (b Bundle) at(path string) Bundle {
	b.Main, b.FileTimes = b.beside(path), nil
	return b
}

// beside resolves a path against the folder of the main file.
func (b Bundle) beside(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(filepath.Dir(b.Main), path)
}

// Parse reads the bundle's main file.
func (b Bundle) Parse() (*Workflow, error) {
	var problems document.Problems
	w := b.parse(&problems)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return w, nil
}

// Expand parses the bundle's main file and expands it. It checks the sub-workflows too.
// Its error is a *document.Problems.
func (b Bundle) Expand() (*Graph, error) { return b.expand(newFamily(nil, false)) }

// ExpandCompact is Expand, but inputs that many jobs share are in the graph's InputSets, and not in its Links.
func (b Bundle) ExpandCompact() (*Graph, error) { return b.expand(newFamily(nil, true)) }

func (b Bundle) expand(f *family) (*Graph, error) { return f.result(f.expand(b.parse(&f.problems))) }

// Expand applies parameters and resolves names.
func (w *Workflow) Expand() (*Graph, error) { return w.expand(newFamily(nil, false)) }

// ExpandCompact is Expand, but inputs that many jobs share are in the graph's InputSets, and not in its Links.
func (w *Workflow) ExpandCompact() (*Graph, error) { return w.expand(newFamily(nil, true)) }

func (w *Workflow) expand(f *family) (*Graph, error) { return f.result(f.expand(w)) }
