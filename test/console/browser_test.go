//go:build console

// Package console_test drives the console of a ring of real processes in headless Chromium.
package console_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"ringstore.io/ringstore/internal/ringtest"
)

var screenshots = flag.String("screenshots", "", "save every page in this `folder`, in both themes and at two widths")

const deskWidth, phoneWidth = 1280, 375

// tab is a browser with one page. It accepts every dialog, and fails its test at any error of a script or of the page's policy.
type tab struct {
	t         *testing.T
	ctx       context.Context //nolint:containedctx // It is chromedp's handle of the page.
	origin    string
	downloads string
	*dialogs
}

type dialogs struct {
	mu    sync.Mutex
	texts []string
}

func openTab(t *testing.T, origin string) *tab {
	// The browser can resolve no name, so it reaches nothing but the loopback.
	allocated, free := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	ctx, closeTab := chromedp.NewContext(allocated)
	b := &tab{t: t, ctx: ctx, origin: origin, downloads: t.TempDir(), dialogs: &dialogs{}}
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		free()
		listening.Wait()
	})
	b.must(chromedp.Do(ctx, chromedp.EmulateViewport(deskWidth, 800)))
	_, err := chromedp.CallBrowser(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: b.downloads})
	b.must(err)
	opened, logged := chromedp.Events(ctx, page.JavascriptDialogOpening), chromedp.Console(ctx)
	listening.Go(func() {
		for dialog, err := range opened {
			if err != nil {
				return
			}
			b.mu.Lock()
			b.texts = append(b.texts, dialog.Message)
			b.mu.Unlock()
			_, _ = chromedp.Call(ctx, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: true, PromptText: "made up"}) // A dialog that stays fails the next step.
		}
	})
	listening.Go(func() {
		for message, err := range logged {
			// Some pages are meant to have an error's status.
			if err == nil && (message.Type == chromedp.ConsoleException || message.Type == "error" && !strings.HasPrefix(message.Text, "Failed to load resource")) {
				t.Errorf("the browser logged: %s", message.Text)
			}
		}
	})
	return b
}

func (b *tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *tab) step(name string, part func(*tab)) {
	if !b.t.Run(name, func(t *testing.T) {
		inner := *b
		inner.t = t
		part(&inner)
	}) {
		b.t.FailNow()
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	b.must(chromedp.Do(ctx, steps...))
}

func (b *tab) open(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.origin + path))
}

func evaluate[T any](b *tab, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	b.must(err)
	return value
}

// await outlasts the loading of another page.
func (b *tab) await(condition string) {
	b.t.Helper()
	ringtest.Eventually(b.t, func() error {
		if holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(`+condition+`)`)); err != nil || !holds {
			text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			return fmt.Errorf("%s does not hold (%v) on:\n%s", condition, err, text)
		}
		return nil
	})
}

func (b *tab) awaitText(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// follow uses the keyboard.
func (b *tab) follow(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`(found => found && (found.focus(), true))([...document.querySelectorAll("a, button")].find(a => a.textContent === %q))`, text))
	b.do(chromedp.KeyEvent(kb.Enter))
}

func (b *tab) fill(selector, text string) {
	b.t.Helper()
	evaluate[string](b, fmt.Sprintf("document.querySelector(%q).value = %q", selector, text))
}

// signIn uses nothing but the keyboard.
func (b *tab) signIn(id, secret string) {
	b.t.Helper()
	b.await(`document.activeElement.name === "id"`)
	b.do(chromedp.KeyEvent(id + kb.Tab + secret + kb.Enter))
}

// drop drags files and folders from outside the browser.
func (b *tab) drop(paths ...string) {
	b.t.Helper()
	for _, kind := range []input.DispatchDragEventType{input.DispatchDragEventTypeDragEnter, input.DispatchDragEventTypeDragOver, input.DispatchDragEventTypeDrop} {
		_, err := chromedp.Call(b.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{
			Type: kind, X: 400, Y: 300, Data: &input.DragData{Items: []*input.DragDataItem{}, Files: paths, DragOperationsMask: 1},
		})
		b.must(err)
	}
}

// takeDialogs returns those since the last call.
func (b *tab) takeDialogs() (texts []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	texts, b.texts = b.texts, nil
	return texts
}

// look checks that the page fits each width and that its controls have names, and saves it if asked to.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, width := range []int64{phoneWidth, deskWidth} {
		b.do(chromedp.EmulateViewport(width, 800))
		if needed := evaluate[int64](b, "document.documentElement.scrollWidth"); needed > width {
			b.t.Errorf("the page %s needs %d pixels of %d", name, needed, width)
		}
		if *screenshots != "" {
			b.save(fmt.Sprint(name, "-", width), "dark")
			b.save(fmt.Sprint(name, "-", width), "light")
		}
	}
	unnamed := evaluate[[]string](b, `[...document.querySelectorAll("a, button, select, textarea, input:not([type=hidden], [hidden])")]
		.filter(e => !(e.textContent.trim() || e.ariaLabel || e.labels?.length || e.hasAttribute("aria-labelledby"))).map(e => e.outerHTML)`)
	if len(unnamed) > 0 {
		b.t.Errorf("the page %s has controls with no name: %q", name, unnamed)
	}
}

func (b *tab) save(name, theme string) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}}})
	b.must(err)
	picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
	b.must(err)
	b.must(os.WriteFile(filepath.Join(*screenshots, name+"-"+theme+".png"), picture, 0o644))
}
