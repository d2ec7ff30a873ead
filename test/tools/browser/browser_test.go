package browser

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

var screenshots = flag.String("screenshots", "", "`DIR` to save pictures in")

type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T) *tab {
	path, err := exec.LookPath("chromium")
	if err != nil {
		fixture.Skip(t, "the explorer's test needs chromium")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU)
	for _, name := range []string{"disable-quic", "disable-background-networking", "disable-component-update", "disable-sync"} {
		options = append(options, chromedp.Flag(name, true))
	}
	options = append(options, chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 { // Chromium does not start as root with its sandbox
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := context.WithTimeout(context.Background(), 10*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); closeBrowser(); stop() })
	return &tab{t, ctx}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	fixture.OK(b.t, chromedp.Do(b.ctx, steps...))
}

func eval[T any](b *tab, format string, args ...any) T {
	b.t.Helper()
	v, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise))
	fixture.OK(b.t, err)
	return v
}

// all returns a property of every element that a selector matches.
func (b *tab) all(selector, property string) []string {
	b.t.Helper()
	return eval[[]string](b, `[...document.querySelectorAll(%q)].map(e => e[%q])`, selector, property)
}

// shows waits for a view whose text has the first words, and demands the rest.
func (b *tab) shows(words ...string) {
	b.t.Helper()
	var text string
	defer func() {
		if b.t.Failed() {
			b.t.Logf("the page says:\n%s", text)
		}
	}()
	logtest.Eventually(b.t, "the page shows "+words[0], func() bool {
		text = eval[string](b, `document.querySelector("main:not([aria-busy])")?.innerText ?? ""`)
		return strings.Contains(text, words[0])
	})
	logtest.Contains(b.t, text, words...)
}

// search types into the search box, as a reader without a mouse would.
func (b *tab) search(text string) {
	b.t.Helper()
	eval[bool](b, `(query.value = "", query.focus(), true)`)
	b.do(chromedp.KeyEvent(text + "\r"))
}

// follow tabs to the link with this text, and presses Enter.
func (b *tab) follow(text string) {
	b.t.Helper()
	for range 100 {
		if b.do(chromedp.KeyEvent("\t")); eval[bool](b, `document.activeElement.textContent === %q`, text) {
			b.do(chromedp.KeyEvent("\r"))
			return
		}
	}
	b.t.Fatalf("the keyboard does not reach %q", text)
}

// fits demands that the view need no sideways scrolling, on a phone or a desk.
func (b *tab) fits(name string) {
	b.t.Helper()
	for _, width := range []int64{360, 1200} {
		b.do(chromedp.EmulateViewport(width, 800))
		if excess := eval[int](b, `document.documentElement.scrollWidth - document.documentElement.clientWidth`); excess > 0 {
			b.t.Errorf("%s is %d pixels too wide for %d", name, excess, width)
		}
		if *screenshots != "" {
			picture := fixture.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))
			fixture.OK(b.t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o644))
		}
	}
}
