package mcp

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec"
)

// bundleOf gives a workflow's text together with the files that it names. A model picks those, so only the working folder is read.
func bundleOf(text string) (spec.Bundle, error) {
	g := gathering{files: map[string]string{"spec.json": text}}
	return spec.Bundle{Main: "spec.json", Files: g.files}, g.gather("spec.json")
}

type gathering struct {
	files map[string]string
	size  int
}

// gather adds what one workflow file names. A file that does not parse is left for Expand, which lists all its faults.
func (g *gathering) gather(main string) error {
	w, _ := spec.Bundle{Main: main, Files: g.files}.Parse()
	if w == nil {
		return nil
	}
	beside := func(path string) string {
		if filepath.IsAbs(path) {
			return filepath.Clean(path)
		}
		return filepath.Join(filepath.Dir(main), path)
	}
	for _, path := range dataPaths(w) {
		if g.add(filepath.Clean(path)) != nil {
			if err := g.add(beside(path)); err != nil {
				return err
			}
		}
	}
	for _, job := range w.Jobs {
		child := beside(job.Workflow)
		if _, held := g.files[child]; held || job.Workflow == "" {
			continue
		}
		if err := g.add(child); err != nil {
			return err
		}
		if err := g.gather(child); err != nil {
			return err
		}
	}
	return nil
}

func (g *gathering) add(path string) error {
	if _, held := g.files[path]; held {
		return nil
	}
	if len(g.files) >= spec.MaxBundleFiles || g.size > spec.MaxBundleSize {
		return fmt.Errorf("%s: the workflow refers to too many files, or too large ones; split it", path)
	}
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	file, err := os.OpenInRoot(dir, strings.TrimPrefix(path, dir+"/"))
	if err != nil {
		return fmt.Errorf("%w; tables, @ files and sub-workflows must be inside %s", err, dir)
	}
	defer file.Close()
	text, err := document.Read(file)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	g.files[path], g.size = text, g.size+len(text)
	return nil
}

// dataPaths lists a workflow's tables and @ files.
func dataPaths(w *spec.Workflow) (paths []string) {
	add := func(s spec.Sweep) {
		if s.ParametersFile != "" {
			paths = append(paths, s.ParametersFile)
		}
		for _, p := range s.Parameters {
			if path, isFile := strings.CutPrefix(strings.TrimSpace(p.Values), "@"); isFile {
				paths = append(paths, path)
			}
		}
	}
	add(spec.Sweep{Parameters: w.Parameters, ParametersFile: w.ParametersFile})
	for _, job := range w.Jobs {
		add(job.Sweep)
	}
	for _, file := range w.Files {
		add(file.Sweep)
	}
	for _, data := range w.UserData {
		add(data.Sweep)
	}
	return paths
}
