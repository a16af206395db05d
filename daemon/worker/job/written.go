package job

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

var serverWord = lazyPattern(`(?i)(^|[^a-z])(serve|server|daemon|monitor)([^a-z]|$)`)

// writtenFile is a file that is open for writing.
type writtenFile struct {
	path     string
	isStderr bool
	// output is the declared one that it is, or is inside.
	output   string
	isInside bool
}

// writtenBy asks only /proc, since a job must be stoppable while its file system hangs.
func writtenBy(processes []proc.Process) (files []writtenFile) {
	each(processes, func(p proc.Process) {
		for _, path := range openFiles(p.PID) {
			if link, err := os.Lstat(path); err == nil && link.Mode()&0o200 != 0 {
				target, _ := os.Readlink(path)
				files = append(files, writtenFile{path: target, isStderr: filepath.Base(path) == "2"})
			}
		}
	})
	return files
}

// isBeingWritten reports whether any process on this host has the file open for writing.
func isBeingWritten(path string) bool {
	path, _ = filepath.EvalSymlinks(path) // nobody writes one that has gone
	all := proc.Trees(func(proc.Process) bool { return true })
	return slices.ContainsFunc(writtenBy(all), func(file writtenFile) bool { return file.path == path })
}

// writtenOf returns the regular files that the family has open for writing, of the paths or inside them.
func (l *leftover) writtenOf(paths []string) (found []writtenFile) {
	if len(paths) == 0 {
		return nil
	}
	written := writtenBy(l.family)
	for _, path := range paths {
		output, err := filepath.EvalSymlinks(path)
		for _, file := range written {
			file.output, file.isInside = path, strings.HasPrefix(file.path, output+"/") && filepath.Base(filepath.Dir(file.path)) != workflow.StdioFolder
			if err != nil || (file.path != output && !file.isInside) {
				continue
			}
			if info, err := os.Stat(file.path); err == nil && info.Mode().IsRegular() {
				found = append(found, file)
			}
		}
	}
	return found
}

// fedBy returns the declared outputs that are written by what a leftover pipes into, as in `l | gzip > out &`.
// A writer whose pipe it has only inherited has lost nothing by it.
func fedBy(l *leftover, all []*leftover) (files []writtenFile) {
	for line, i := []*leftover{l}, 0; i < len(line); i++ {
		for _, next := range all {
			isFed := slices.ContainsFunc(slices.Concat(next.reads, next.drains), func(p pipe) bool { return slices.Contains(line[i].writes, p) })
			if isFed && next.input != foregroundPipe && !slices.Contains(line, next) {
				line, files = append(line, next), append(files, next.written...)
			}
		}
	}
	return files
}

// isLog reports whether a file is plainly a server's log, which is as whole at one time as at another.
// A name like run.log is not enough, since many programs write their results there.
func isLog(file writtenFile, open []writtenFile, listens bool) bool {
	name := filepath.Base(file.path)
	if file.isInside {
		name = filepath.Join(filepath.Base(filepath.Dir(file.path)), name)
	}
	if logWord().MatchString(name) {
		return listens || file.isInside || serverWord().MatchString(name)
	}
	return listens && slices.ContainsFunc(open, func(other writtenFile) bool { return other.path == file.path && other.isStderr })
}

// resultsAmong leaves out the logs of a leftover.
func resultsAmong(files []writtenFile, l *leftover) []writtenFile {
	listens := len(files) > 0 && l.listens()
	return slices.DeleteFunc(slices.Clone(files), func(file writtenFile) bool { return isLog(file, files, listens) })
}

func outputsOf(files []writtenFile) (outputs []string) {
	for _, file := range files {
		outputs = append(outputs, file.output)
	}
	return outputs
}
