package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

// The cluster tests follow the page to its end.
func TestStartPage(t *testing.T) {
	t.Parallel()
	belaytest.FollowPage(t, "docs/start.md", "The same on Slurm")
}

func TestReadme(t *testing.T) {
	t.Parallel()
	belaytest.FollowPage(t, "README.md", "")
}

var (
	fenced       = regexp.MustCompile("(?ms)^```.*?^```$")
	heading      = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchors = regexp.MustCompile(`[^\w -]`)
	// A link with a colon leaves the checkout.
	localLink = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
)

func TestManualLinks(t *testing.T) {
	t.Parallel()
	root := belaytest.Root(t)
	pages := []string{filepath.Join(root, "README.md")}
	for _, pattern := range []string{"docs/*.md", "plugin-examples/*/README.md"} {
		found, err := filepath.Glob(filepath.Join(root, pattern))
		if len(found) == 0 {
			t.Fatalf("nothing matches %s: %v", pattern, err)
		}
		pages = append(pages, found...)
	}
	known := map[string][]string{}
	anchorsOf := func(page string) []string {
		if known[page] == nil {
			known[page] = anchors(prose(t, page))
		}
		return known[page]
	}
	for _, page := range pages {
		for _, link := range localLink.FindAllStringSubmatch(prose(t, page), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !slices.Contains(anchorsOf(target), link[2]) {
				t.Errorf("%s: %s has no heading #%s", page, target, link[2])
			}
		}
	}
}

// prose is a page without its code blocks.
func prose(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return fenced.ReplaceAllString(string(text), "")
}

func anchors(page string) []string {
	var all []string
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		all = append(all, strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return all
}
