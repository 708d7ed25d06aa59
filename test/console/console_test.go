//go:build console

package console_test

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"k8s.io/apimachinery/pkg/api/resource"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/ringtest"
)

const bucket = "backups"

// tour is one ring, which the steps share.
type tour struct{ *ringtest.Ring }

func TestTheConsoleInABrowser(t *testing.T) {
	spec := ringtest.Spec(4, 2, 5, v1alpha1.CodeED)
	spec.Storage.Size = resource.MustParse("400Mi")
	// The repair must last long enough to be seen. The last step lifts the cap.
	spec.Repair.MaxBytesPerSecond = new(resource.MustParse("1Mi"))
	r := tour{ringtest.Start(t, spec)}
	b := openTab(t, r.Supervisor().Console())
	b.step("sign in", r.signIn)
	b.step("make a bucket", r.makeBucket)
	b.step("upload 100 MB and a folder", r.upload)
	b.step("share", r.share)
	b.step("restore a version", r.restore)
	b.step("page and search", r.browse)
	b.step("open markup", r.openMarkup)
	b.step("watch a repair", r.watchRepair)
	b.step("sign in as a user", r.signInAsUser)
}

func (r tour) put(b *tab, key, text string, object s3.PutObjectInput) {
	b.t.Helper()
	object.Bucket, object.Key, object.Body = aws.String(bucket), &key, strings.NewReader(text)
	_, err := r.S3(0).PutObject(b.t.Context(), &object)
	b.must(err)
}

func objectPage(key string) string {
	return "/object?bucket=" + bucket + "&key=" + url.QueryEscape(key)
}

func (r tour) signIn(b *tab) {
	root := r.Access(0)
	b.open("/buckets")
	b.look("signin")
	b.signIn(root.AccessKey, "a guess")
	b.awaitText("is wrong")
	b.look("signin-wrong")
	b.await(`document.activeElement.name === "secret"`)
	b.do(chromedp.KeyEvent(root.SecretKey + kb.Enter))
	b.awaitText("There are no buckets yet")
	b.look("buckets-empty")
	if cookies := evaluate[string](b, "document.cookie"); cookies != "" {
		b.t.Errorf("a script can read %s", cookies)
	}
	background := func() string { return evaluate[string](b, "getComputedStyle(document.body).backgroundColor") }
	light := background()
	b.click("#theme")
	if b.open("/buckets"); background() == light {
		b.t.Error("the other theme did not last")
	}
	evaluate[bool](b, "localStorage.clear(), true")
	b.open("/buckets")
}

func (r tour) makeBucket(b *tab) {
	b.fill("[name=name]", bucket)
	b.follow("Create")
	b.awaitText("This bucket is empty")
	b.look("folder-empty")
	b.follow("Bucket settings")
	b.follow("Enable")
	b.awaitText("The setting was saved")
	b.fill("textarea", `{"Statement": {"Effect": "Deny", "Principal": "*", "Action": "s3:Teleport", "Resource": "*"}}`)
	b.follow("Save the policy")
	b.awaitText(`does not know the action "s3:Teleport"`)
	b.await(`document.querySelector("textarea").value.includes("Teleport")`)
	b.look("settings")
	b.open("/folder?bucket=missing")
	b.awaitText("does not exist")
	b.look("error")
}

func (r tour) upload(b *tab) {
	var picture bytes.Buffer
	canvas := image.NewRGBA(image.Rect(0, 0, 480, 300))
	for i := range 480 * 300 {
		canvas.Set(i%480, i/480, color.RGBA{uint8(i % 480 / 2), uint8(i / 480 * 2 / 3), 200, 255})
	}
	b.must(png.Encode(&picture, canvas))
	dir, files := b.t.TempDir(), ringtest.Objects{"photos/2026/sky.png": picture.Bytes(), "photos/empty": {}, "notes.txt": []byte("first\n")}
	for _, data := range ringtest.Random("dump", 100_000_000) {
		files["dump.bin"] = data
	}
	for key, data := range files {
		b.must(os.MkdirAll(filepath.Dir(filepath.Join(dir, key)), 0o700))
		b.must(os.WriteFile(filepath.Join(dir, key), data, 0o600))
	}
	b.open("/folder?bucket=" + bucket)
	evaluate[bool](b, `window.seen = new Set(), new MutationObserver(() => seen.add(document.querySelector("#uploads progress").value))
		.observe(document.getElementById("uploads"), {subtree: true, attributes: true}), true`)
	b.drop(filepath.Join(dir, "dump.bin"), filepath.Join(dir, "photos"))
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#files"), []string{filepath.Join(dir, "notes.txt")}, chromedp.NodeReady))
	b.await(`document.querySelectorAll("#uploads .good").length === 4 && document.querySelectorAll("#listing tbody tr").length === 3`)
	if steps := evaluate[int](b, "[...seen].filter(share => share > 0 && share < 1).length"); steps < 5 {
		b.t.Errorf("the progress took only %d steps", steps)
	}
	b.look("folder")
	r.Verify(1, bucket, files)
	head, err := r.S3(2).HeadObject(b.t.Context(), &s3.HeadObjectInput{Bucket: aws.String(bucket), Key: aws.String("dump.bin")})
	if b.must(err); !strings.HasSuffix(*head.ETag, `-12"`) {
		b.t.Errorf("the ETag %s is not that of 12 parts", *head.ETag)
	}

	b.must(os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("second\n"), 0o600))
	b.drop(filepath.Join(dir, "notes.txt"))
	b.await(`document.querySelectorAll("#uploads .good").length === 5 && document.getElementById("listing").innerText.includes("7 B")`)
	if asked := b.takeDialogs(); !slices.Equal(asked, []string{"notes.txt exists already. Replace it?"}) {
		b.t.Errorf("the page asked %q", asked)
	}
	b.follow("photos/")
	b.follow("2026/")
	b.follow("sky.png")
	b.await(`document.querySelector(".preview img")?.naturalWidth === 480`)
	b.look("object-image")
	b.open(objectPage("photos/empty"))
	b.awaitText("0 bytes")
	b.open(objectPage("dump.bin"))
	b.follow("Download")
	b.takeDownload("dump.bin", files["dump.bin"])
}

// takeDownload waits for a file, and removes it.
func (b *tab) takeDownload(pattern string, want []byte) {
	b.t.Helper()
	ringtest.Eventually(b.t, func() error {
		paths, _ := filepath.Glob(filepath.Join(b.downloads, pattern))
		if len(paths) != 1 {
			return fmt.Errorf("the downloads like %s are %q", pattern, paths)
		}
		if got, err := os.ReadFile(paths[0]); err != nil || !bytes.Equal(got, want) {
			return fmt.Errorf("%s has %d other bytes: %v", paths[0], len(got), err)
		}
		return os.Remove(paths[0])
	})
}

// fetchShared makes a link for the open object, and follows it with no cookie.
func (r tour) fetchShared(b *tab) (string, http.Header) {
	b.t.Helper()
	b.follow("Make a link")
	b.await(`document.getElementById("link")`)
	response, err := r.HTTPClient().Get(evaluate[string](b, `document.getElementById("link").value`))
	b.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	b.must(err)
	return string(body), response.Header
}

func (r tour) share(b *tab) {
	b.open(objectPage("notes.txt"))
	if got, _ := r.fetchShared(b); got != "second\n" {
		b.t.Errorf("the link gave %q", got)
	}
	b.look("object-shared")
}

func (r tour) restore(b *tab) {
	b.follow("Restore")
	b.awaitText("the current one again")
	b.await(`document.querySelector("pre").textContent === "first\n" && document.querySelectorAll(".versions tbody tr").length === 3`)
	r.Verify(3, bucket, ringtest.Objects{"notes.txt": []byte("first\n")})

	b.follow("Delete")
	b.awaitText("Deleted.")
	b.await(`!document.body.innerText.includes("notes.txt")`)
	if asked := b.takeDialogs(); len(asked) != 1 || !strings.Contains(asked[0], "can be restored") {
		b.t.Errorf("the page asked %q", asked)
	}
	b.follow("Show deleted")
	b.awaitText("notes.txt")
	b.look("folder-deleted")
	b.follow("notes.txt")
	b.awaitText("This object is deleted")
	b.look("object-deleted")
	b.follow("Undelete")
	b.await(`document.querySelector("pre")?.textContent === "first\n"`)
}

func (r tour) browse(b *tab) {
	logs := ringtest.Objects{}
	for i := range 130 {
		logs[fmt.Sprintf("logs/%03d", i)] = nil
	}
	r.Put(0, bucket, logs)
	rows := func(count int, first string) {
		b.t.Helper()
		b.await(fmt.Sprintf(`(names => names.length === %d && names[0].textContent === %q)(document.querySelectorAll(".name"))`, count, first))
	}
	b.open("/folder?bucket=" + bucket + "&prefix=logs/")
	rows(100, "000")
	b.follow("Next page")
	rows(30, "100")
	b.fill("[name=search]", "05")
	b.follow("Find")
	rows(10, "050")
	b.click("#all")
	b.look("folder-selected")
	b.follow("Delete the selected objects")
	b.awaitText("Deleted.")
	b.follow("Next page")
	rows(20, "110")
	b.follow("New folder")
	b.awaitText("This folder is empty")
	b.await(`new URL(location).searchParams.get("prefix") === "logs/made up/"`)
	b.takeDialogs()
}

func (r tour) openMarkup(b *tab) {
	const script = `<script>localStorage.ran = 1; alert(1)</script>`
	const name = `"'><img src=x onerror=alert(1)>&amp; + %2F #?{{.}}`
	svg := `<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90" onload="localStorage.ran = 1; alert(1)"><circle cx="45" cy="45" r="40" fill="teal"/>` + script + `</svg>`
	document := `</pre></textarea><h1>A stored page</h1>` + script
	r.put(b, "markup/"+name+"/"+name+".html", document, s3.PutObjectInput{
		ContentType: aws.String("text/html"), ContentDisposition: aws.String("inline"), Metadata: map[string]string{"note": script},
	})
	r.put(b, "markup/drawing.svg", svg, s3.PutObjectInput{ContentType: aws.String("image/svg+xml")})
	r.put(b, "markup/../two\nlines\u202egpj.exe", "odd", s3.PutObjectInput{})

	b.open("/folder?bucket=" + bucket + "&prefix=markup/")
	b.follow(name + "/")
	b.follow(name + ".html")
	b.await(fmt.Sprintf(`document.querySelector("pre")?.textContent === %q && document.querySelector("h1").textContent === %q`, document, name+".html"))
	b.awaitText(script)
	if got, header := r.fetchShared(b); got != document || !strings.HasPrefix(header.Get("Content-Disposition"), "attachment") {
		b.t.Errorf("the link gave %q with %v", got, header)
	}
	b.look("object-markup")
	b.open(objectPage("markup/drawing.svg"))
	b.await(`document.querySelector(".preview img")?.naturalWidth === 90`)

	// Opened directly, by either route, neither becomes a page.
	for key, stored := range map[string]string{"markup/drawing.svg": svg, "markup/" + name + "/" + name + ".html": document} {
		for _, route := range []string{"/object/image", "/object/download"} {
			evaluate[string](b, fmt.Sprintf("location.href = %q", strings.Replace(objectPage(key), "/object", route, 1)))
			b.takeDownload("*"+filepath.Ext(key), []byte(stored))
		}
	}
	b.open("/folder?bucket=" + bucket + "&prefix=markup/")
	b.follow("../")
	b.awaitText("two⟨U+000A⟩lines⟨U+202E⟩gpj.exe")
	b.click("[name=key]")
	b.follow("Delete the selected objects")
	b.awaitText("This folder is empty")
	if asked := b.takeDialogs(); len(asked) != 1 || evaluate[bool](b, `"ran" in localStorage`) {
		b.t.Errorf("stored markup has run: the dialogs were %q", asked)
	}
}

func (r tour) watchRepair(b *tab) {
	b.open("/")
	b.awaitText("The ring is whole")
	b.look("ring-whole")
	// The page is not loaded again from here on, and outlives the member that served it.
	r.Wipe(2)
	b.await(`document.querySelectorAll("#drawing .member.bad").length === 1 && document.querySelector("#drawing .large").textContent === "0"`)
	b.awaitText("The ring is degraded")
	b.look("ring-degraded")
	r.Start(2)
	b.awaitText("Rebuilding member 2")
	chain := `[...document.querySelectorAll(".flow title")].map(title => title.textContent.replace(/.* from member (\d) to member /, "$1>")).sort().join()`
	b.await(chain + ` === "0>3,1>0,3>2" && /about .* left/.test(document.querySelector(".centre").textContent)`)
	progress := `document.querySelector(".work progress")?.value`
	b.await(fmt.Sprint(progress, " > ", evaluate[int](b, progress+" ?? 0")))
	b.await(`document.getAnimations().some(animation => animation.animationName === "flow" && animation.playState === "running")`)
	b.look("ring-repair")

	r.Down()
	b.awaitText("The console gets no answer")
	b.look("ring-stale")
	spec := ringtest.Spec(4, 2, 5, v1alpha1.CodeED)
	r.Up(spec)
	b.awaitText("The ring is whole")
	b.await(`document.getElementById("stale").hidden && document.body.innerText.includes("Last rebuild")`)
}

func (r tour) signInAsUser(b *tab) {
	r.WaitReady()
	r.CreateBucket(0, "payroll")
	_, err := r.Admin(0).Grant(b.t.Context(), object.AccessKey{ID: "QUOTA", Secret: "unused", Bucket: bucket, Owner: bucket}, 250<<20)
	b.must(err)
	_, err = r.Admin(0).Enrol(b.t.Context(), client.Enrolment{
		User: object.User{Name: "gallery", Rights: object.Rights{Reaches: []object.Reach{{Buckets: "back*", Prefix: "photos/", ReadOnly: true}}}},
		Key:  &client.KeyPair{ID: "GALLERY", Secret: "its secret"},
	})
	b.must(err)
	b.open("/buckets")
	b.awaitText("of 250 MiB")
	b.look("buckets")
	b.follow("Sign out")
	b.signIn("GALLERY", "its secret")
	b.await(`document.querySelectorAll(".name").length === 1 && !/payroll|MiB|Ring\n/.test(document.body.innerText)`)
	b.follow(bucket)
	b.awaitText("The key has rights in the folders below")
	b.look("folder-refused")
	b.follow("photos/")
	b.follow("empty")
	b.follow("Delete")
	b.awaitText("The user gallery is not allowed s3:DeleteObject")
	b.open("/ring")
	b.awaitText("Only the ring's root key")
	b.must(r.Admin(1).KeepUsers(b.t.Context(), nil))
	ringtest.Eventually(b.t, func() error {
		if b.open("/buckets"); evaluate[string](b, "location.pathname") != "/signin" {
			return fmt.Errorf("the user is still signed in")
		}
		return nil
	})
}
