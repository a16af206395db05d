package fingerprint

import (
	"context"
	"crypto/sha256"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// MaxFile is the largest file that counts by its contents. A larger one counts by its size and time.
	MaxFile = 16 << 20
	// MaxEntries is how much of a folder is looked at.
	MaxEntries = 100_000
	// maxFolder is the most that is read of a folder. If its small files hold more, they all count as large ones do.
	maxFolder = 1 << 30

	// maxMemory is how many files' contents, or sums, a Reader remembers.
	maxMemory = 50_000
	// A look that takes longer than costly is shared by the jobs that start within some multiple of that time.
	// Else n jobs that read the same m files would cost n × m.
	costly, shareFactor, longestShare = 2 * time.Millisecond, 20, time.Minute
)

// Job is where a job finds its inputs.
type Job struct {
	// Dir is bytes, and Env is called only if a path needs it.
	Dir string
	Env func() []string
	// Inputs and Sets are as declared. The job writes Outputs itself, so they do not count.
	Inputs, Outputs []string
	Sets            []*Set
}

// JobOf is the job of some work, in a folder as the API spells it. sets must hold those that it reads.
func JobOf(dir string, work *wire.Work, sets map[int64]*Set) Job {
	job := Job{Dir: workflow.DecodeBytes(dir), Inputs: work.Inputs, Outputs: work.Outputs, Env: func() []string {
		env := make([]string, len(work.Variables))
		for i, pair := range work.Variables {
			env[i] = workflow.DecodeBytes(pair)
		}
		return env
	}}
	for _, id := range work.InputSets {
		job.Sets = append(job.Sets, sets[id])
	}
	return job
}

// Set is inputs that many jobs read.
type Set struct {
	paths     []string
	variables string
}

// NewSet makes one of declared paths.
func NewSet(paths []string) *Set { return &Set{paths, declared.Variables(paths)} }

// Reader takes sums, for several goroutines at once. The zero Reader is ready.
type Reader struct {
	// IsBrief says that files do not change while it is used, so that it may share every look.
	IsBrief bool

	mu       sync.Mutex
	contents map[digest]digest
	shared   map[sharing]*share
}

// sharing names a look that jobs may share: at a set as some variables find it, or at a folder.
type sharing struct {
	set          *Set
	where        string
	withContents bool
}

type share struct {
	sync.Mutex
	sum   Sum
	until time.Time
}

// Glance sums up a job's inputs without reading them, which will do for Sum.IsUntouched.
func (r *Reader) Glance(ctx context.Context, job Job) Sum { return look{r, ctx, job, false}.all() }

// Read sums them up with their contents. If ctx ends meanwhile, the sum means nothing.
func (r *Reader) Read(ctx context.Context, job Job) Sum { return look{r, ctx, job, true}.all() }

type look struct {
	*Reader
	ctx context.Context
	Job
	withContents bool
}

func (l look) all() (sum Sum) {
	if len(l.Inputs) > 0 {
		var written []string
		for _, output := range l.Outputs {
			written = append(written, filepath.Clean(declared.Unseen(output, l.Dir, l.Env)))
		}
		slices.Sort(written)
		sum = l.list(l.Inputs, written)
	}
	for _, set := range l.Sets {
		key := sharing{set, l.Dir, l.withContents}
		if set.variables != "" {
			key.where += strings.Join(declared.Named(set.variables, l.Env()), "\x00")
		}
		sum = sum.Plus(l.share(key, func() Sum { return l.list(set.paths, nil) }))
	}
	return sum
}

func (l look) share(key sharing, take func() Sum) Sum {
	l.mu.Lock()
	if l.shared == nil || len(l.shared) >= maxMemory {
		l.shared = map[sharing]*share{}
	}
	s := l.shared[key]
	if s == nil {
		s = new(share)
		l.shared[key] = s
	}
	l.mu.Unlock()
	s.Lock()
	defer s.Unlock()
	began := time.Now()
	if began.Before(s.until) || (l.IsBrief && !s.until.IsZero()) {
		return s.sum
	}
	s.sum, s.until = take(), began
	if took := time.Since(began); took > costly && l.ctx.Err() == nil {
		s.until = time.Now().Add(min(shareFactor*took, longestShare))
	}
	return s.sum
}

// list sums up declared paths, but for those that are written, which are sorted.
func (l look) list(names, written []string) (sum Sum) {
	for _, name := range names {
		path := declared.Path(name, l.Dir, l.Env)
		if _, isWritten := slices.BinarySearch(written, filepath.Clean(path)); isWritten || l.ctx.Err() != nil {
			continue
		}
		switch info, err := os.Stat(path); {
		case err != nil:
			sum = sum.Plus(Sum{inodes: digestOf(name), contents: digestOf(name), Gone: name})
		case info.IsDir():
			inside := within(filepath.Clean(path), written)
			key := sharing{nil, strings.Join(append([]string{name, path}, inside...), "\x00"), l.withContents}
			sum = sum.Plus(l.share(key, func() Sum { return l.folder(name, path, inside) }))
		default:
			sum = sum.Plus(l.file(name, path, info, true))
		}
	}
	return sum
}

// within gives those of the paths that are in a folder, as seen from there.
func within(folder string, paths []string) (inside []string) {
	for _, path := range paths {
		if rest, isInside := strings.CutPrefix(path, folder+"/"); isInside {
			inside = append(inside, rest)
		}
	}
	return inside
}

func (l look) folder(name, path string, written []string) Sum {
	type entry struct {
		name string
		info fs.FileInfo
	}
	var files []entry
	var small int64
	sum := Sum{HasFolder: true}
	// Linked folders count as if they were here. Each is entered once, since links may form a loop.
	real, _ := filepath.EvalSymlinks(path) // it has just been seen
	entered, left := map[string]bool{real: true}, MaxEntries
	for queue := []string{"."}; len(queue) > 0 && sum.Partial == ""; queue = queue[1:] {
		isWhole := declared.Walk(filepath.Join(path, queue[0]), left, func(each string, info, target fs.FileInfo) {
			each, left = filepath.Join(queue[0], each), left-1
			if filepath.Base(filepath.Dir(each)) == "__pycache__" { // Python writes it as it reads the folder
				return
			}
			for above := each; len(written) > 0 && above != "."; above = filepath.Dir(above) {
				if _, isWritten := slices.BinarySearch(written, above); isWritten {
					return
				}
			}
			if target != nil {
				if files = append(files, entry{each, target}); target.Size() <= MaxFile {
					small += target.Size()
				}
			} else if info.Mode()&fs.ModeSymlink != 0 {
				to, _ := os.Readlink(filepath.Join(path, each)) // one that has just gone leads nowhere
				link := digestOf(name + "/" + each + "\x00" + to)
				sum = sum.Plus(Sum{inodes: link, contents: link})
				if to = linkedFolder(filepath.Join(path, each), real); to != "" && !entered[to] {
					entered[to], queue = true, append(queue, each)
				}
			}
		})
		if !isWhole {
			sum.Partial = name
		}
	}
	for _, each := range files {
		if l.ctx.Err() == nil {
			sum = sum.Plus(l.file(strings.TrimSuffix(name, "/")+"/"+each.name, filepath.Join(path, each.name), each.info, small <= maxFolder))
		}
	}
	return sum
}

// linkedFolder is the real folder that a link leads to. It is empty if there is none, or that is within the top one or above it.
func linkedFolder(link, top string) string {
	to, err := filepath.EvalSymlinks(link)
	if info, statErr := os.Stat(link); err != nil || statErr != nil || !info.IsDir() || to == "/" || strings.HasPrefix(to, top+"/") || strings.HasPrefix(top, to+"/") {
		return ""
	}
	return to
}

func (l look) file(name, path string, info fs.FileInfo, mayRead bool) Sum {
	if !info.Mode().IsRegular() { // a device or a pipe keeps nothing
		kind := digestOf(name, int64(info.Mode().Type()))
		return Sum{inodes: kind, contents: kind}
	}
	changed, inode := declared.ChangeTime(info), int64(info.Sys().(*syscall.Stat_t).Ino)
	sum := Sum{
		inodes: digestOf(name, info.Size(), info.ModTime().UnixNano(), changed.UnixNano(), inode), Latest: name, ChangedAt: changed,
		isYoung: changed.Nanosecond() == 0 && time.Since(changed) < declared.CoarseTick,
	}
	if !l.withContents {
		return sum
	}
	sum.contents = digestOf(name, info.Size(), info.ModTime().UnixMicro())
	if mayRead && info.Size() <= MaxFile {
		if hash, isRead := l.hash(path, sum.inodes, !sum.isYoung && time.Since(changed) > declared.FineTick); isRead {
			sum.contents = digestOf(name, info.Size(), int64(hash[0]), int64(hash[1]))
		}
	}
	return sum
}

var buffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

// hash reads a file, unless it has read this very one.
func (r *Reader) hash(path string, inode digest, mayKeep bool) (hash digest, isRead bool) {
	r.mu.Lock()
	hash, isRead = r.contents[inode]
	r.mu.Unlock()
	if isRead {
		return hash, true
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return hash, false
	}
	defer file.Close()
	hasher, buffer := sha256.New(), buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buffer)
	if _, err := io.CopyBuffer(hasher, io.LimitReader(file, MaxFile), buffer[:]); err != nil {
		return hash, false
	}
	hash = shorten([sha256.Size]byte(hasher.Sum(nil)))
	if mayKeep {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.contents == nil || len(r.contents) >= maxMemory {
			r.contents = map[digest]digest{}
		}
		r.contents[inode] = hash
	}
	return hash, true
}

// HasEntries reports whether a folder is not empty, at a cost that does not grow with it.
func HasEntries(dir string) bool {
	folder, err := os.Open(dir)
	if err != nil {
		return false
	}
	defer folder.Close()
	names, _ := folder.Readdirnames(1) // it is empty, or cannot be read
	return len(names) > 0
}

// CountFiles counts what is in a folder at any depth, other than folders, and how much of that has not changed since a time.
func CountFiles(dir string, since time.Time) (all, older int) {
	declared.Walk(dir, MaxEntries, func(_ string, info, _ fs.FileInfo) {
		if !info.IsDir() {
			if all++; declared.ChangeTime(info).Before(since) {
				older++
			}
		}
	})
	return all, older
}
