//go:build clients

package clients

import (
	"bytes"
	"compress/gzip"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"ringstore.io/ringstore/internal/ringtest"
)

const movedBucket = "photos"

// move runs the commands of docs/connect/moving.md, from one ring to another.
type move struct {
	*session
	old *ringtest.Ring
}

func (m move) commandsUnder(heading string) string {
	m.t.Helper()
	page, err := os.ReadFile("../../docs/connect/moving.md")
	m.must(err)
	found := regexp.MustCompile("(?s)## " + heading + "\n.*?```sh\n(.*?)```").FindSubmatch(page)
	if found == nil {
		m.t.Fatalf("the page has no commands under %q", heading)
	}
	return string(found[1])
}

func (m move) try(heading string) (string, error) {
	old := m.old.Access(0)
	output, err := m.command([]string{
		"PATH=/usr/bin:/bin", "BUCKET=" + movedBucket, "AWS_ENDPOINT_URL=" + m.endpoint().String(),
		"OLD_ENDPOINT=" + old.Endpoint, "OLD_REGION=" + old.Region, "OLD_KEY_ID=" + old.AccessKey, "OLD_SECRET=" + old.SecretKey,
	}, "bash", "-c", m.commandsUnder("Name the two stores")+m.commandsUnder(heading)).CombinedOutput()
	return string(output), err
}

func (m move) passes(headings ...string) {
	m.t.Helper()
	for _, heading := range headings {
		if output, err := m.try(heading); err != nil {
			m.t.Fatalf("%s: %v\n%s", heading, err, output)
		}
	}
}

func (m move) finds(heading string, keys ...string) {
	m.t.Helper()
	output, err := m.try(heading)
	if err == nil || slices.ContainsFunc(keys, func(key string) bool { return !strings.Contains(output, key) }) {
		m.t.Errorf("%s should fail and name %q, but gave %v:\n%s", heading, keys, err, output)
	}
}

func (m move) put(ring *ringtest.Ring, key, text string, object s3.PutObjectInput) {
	m.t.Helper()
	object.Bucket, object.Key, object.Body = aws.String(movedBucket), &key, strings.NewReader(text)
	_, err := ring.S3(0).PutObject(m.t.Context(), &object)
	m.must(err)
}

func (m move) get(key string) (*s3.GetObjectOutput, string) {
	m.t.Helper()
	object, err := m.ring.S3(0).GetObject(m.t.Context(), &s3.GetObjectInput{Bucket: aws.String(movedBucket), Key: &key})
	m.must(err)
	defer object.Body.Close()
	body, err := io.ReadAll(object.Body)
	m.must(err)
	return object, string(body)
}

func (m move) gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, text)
	m.must(err)
	m.must(w.Close())
	return packed.String()
}

func TestMovingIn(t *testing.T) {
	spec := ringtest.Spec(3, 1, 2, "ED")
	m := move{&session{t: t, ring: ringtest.Start(t, spec), home: t.TempDir(), tree: t.TempDir()}, ringtest.Start(t, spec)}
	m.createBucket(movedBucket)
	m.old.CreateBucket(0, movedBucket)
	objects := ringtest.Random("files", 0, 17, largeFile)
	for _, key := range []string{"\u00e9", "e\u0301", "a b+c%20d&e", "file", "file/below"} {
		objects[key] = []byte(key)
	}
	m.old.Put(0, movedBucket, objects)
	script := m.gzipped("alert(1)")
	m.put(m.old, "app.js", script, s3.PutObjectInput{
		ContentType: aws.String("text/javascript"), ContentEncoding: aws.String("gzip"), CacheControl: aws.String("no-cache"),
		ContentLanguage: aws.String("de"), ContentDisposition: aws.String("inline"), Metadata: map[string]string{"owner": "the shop"},
		Tagging: aws.String("a=b"), StorageClass: types.StorageClassStandardIa, Expires: aws.Time(time.Now()),
	})
	deleted := ringtest.Objects{"deleted": nil}
	m.old.Put(0, movedBucket, deleted)
	m.put(m.old, "edited", "before", s3.PutObjectInput{})
	m.passes("Copy")

	m.old.Delete(0, movedBucket, deleted)
	objects["edited"] = []byte("after!")
	m.put(m.old, "edited", "after!", s3.PutObjectInput{})
	m.passes("Copy", "Check the keys", "Check the bytes", "Check the metadata")
	m.ring.Verify(1, movedBucket, objects)
	object, body := m.get("app.js")
	headers := aws.ToStringSlice([]*string{object.ContentType, object.ContentEncoding, object.CacheControl, object.ContentLanguage, object.ContentDisposition})
	if body != script || strings.Join(headers, " ") != "text/javascript gzip no-cache de inline" || object.Metadata["owner"] != "the shop" ||
		!slices.Equal(slices.Sorted(maps.Keys(object.Metadata)), []string{"btime", "mtime", "owner"}) {
		t.Errorf("the copy has the bytes %q, the headers %q and the metadata %v", body, headers, object.Metadata)
	}
	if object.TagCount != nil || object.StorageClass != "" || object.ExpiresString != nil {
		t.Errorf("more has moved than the page says: %+v", object)
	}

	skipped := []string{"/first", "last/", "a//b", "a/./b", "a/../b"}
	for _, key := range skipped {
		m.put(m.old, key, "text", s3.PutObjectInput{})
	}
	m.passes("Copy")
	m.finds("Check the keys", skipped...)
	m.put(m.ring, "edited", "AFTER!", s3.PutObjectInput{})
	m.finds("Check the bytes", "edited")
	m.put(m.ring, "app.js", script, s3.PutObjectInput{})
	m.finds("Check the metadata", "app.js")
}
