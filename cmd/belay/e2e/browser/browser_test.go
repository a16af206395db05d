//go:build browser

// Package browser tests the dashboard in Chromium.
// Start with dashboard_test.go.
package browser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestMain(m *testing.M) { belaytest.Main(m) }

// tab is a browser on a site's dashboard.
type tab struct {
	*testing.T
	ctx  context.Context
	base string
}

func openTab(t *testing.T, s *belaytest.Site) *tab {
	// chromedp turns the sandbox off for root, and for nobody else.
	options := []chromedp.ExecAllocatorOption{chromedp.Headless, chromedp.DisableGPU, chromedp.NoFirstRun, chromedp.WindowSize(1280, 900)}
	for _, flag := range []string{"disable-quic", "disable-background-networking", "disable-component-update", "disable-sync", "disable-dev-shm-usage"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*belaytest.Patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return &tab{t, ctx, strings.Fields(s.Run("ui"))[0]}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

// load also checks that the page used nothing from elsewhere, and that all of it can be used without seeing it.
func (b *tab) load(path string) {
	b.Helper()
	b.do(chromedp.Navigate(b.base + path))
	b.await(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`)
	b.await(`[...document.querySelectorAll("input:not([type=hidden]), select")].every((field) => field.labels.length > 0)`)
	b.await(`[...document.querySelectorAll("a, button")].every((control) => control.textContent.trim() !== "")`)
}

// await waits until an expression is true, through any navigation.
func (b *tab) await(expression string) {
	b.Helper()
	if !belaytest.Poll(func() bool {
		is, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		return is && err == nil
	}) {
		text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
		b.Fatalf("never true: %s (%v)\n%s", expression, err, text)
	}
}

func (b *tab) shows(selector string, texts ...string) {
	b.Helper()
	for _, text := range texts {
		b.await(fmt.Sprintf(`document.querySelector(%q).textContent.replace(/\s+/g, " ").includes(%q)`, selector, text))
	}
}

// press reaches a control with the Tab key alone, and types there.
func (b *tab) press(selector, keys string) {
	b.Helper()
	b.await(fmt.Sprintf(`document.readyState === "complete" && document.querySelector(%q)`, selector))
	for range 100 {
		if there, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](fmt.Sprintf(`document.activeElement.matches(%q)`, selector))); there {
			b.do(chromedp.KeyEvent(keys))
			return
		}
		b.do(chromedp.KeyEvent("\t"))
	}
	b.Fatalf("the Tab key never reaches %s", selector)
}

// look checks that the page follows the colour scheme, and keeps pictures of it in $SCREENSHOTS.
func (b *tab) look(name string) {
	b.Helper()
	for scheme, brightness := range map[string]string{"light": "> 200", "dark": "< 50"} {
		params := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}}
		if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, params); err != nil {
			b.Fatal(err)
		}
		b.await(`getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] ` + brightness)
		if dir := os.Getenv("SCREENSHOTS"); dir != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			if err == nil {
				err = os.WriteFile(filepath.Join(dir, name+"-"+scheme+".png"), picture, 0o644)
			}
			if err != nil {
				b.Fatal(err)
			}
		}
	}
}
