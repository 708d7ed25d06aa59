package gateway

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/gateway/restore"
	"ringstore.io/ringstore/internal/object"
)

func versioning(status string) string {
	return "<VersioningConfiguration><Status>" + status + "</Status></VersioningConfiguration>"
}

func (a *answer) version() string {
	a.t.Helper()
	return a.expect(a.StatusCode/100 == 2 && a.Header.Get(versionHeader) != "", "a version").Header.Get(versionHeader)
}

func restoreTo(moment time.Time, more string) string {
	return fmt.Sprintf(`{"to": %q%s}`, moment.Format(time.RFC3339Nano), more)
}

// aMoment returns one that is after every write so far, and before every later one.
func aMoment() time.Time {
	time.Sleep(5 * time.Millisecond)
	defer time.Sleep(5 * time.Millisecond)
	return time.Now()
}

func TestVersions(t *testing.T) {
	ring, s := startPublic(t)
	s.send("PUT /bucket/k", "zero").is(200).has(versionHeader, "")
	s.send("GET /bucket/k?versionId=null", "").reads("zero").has(versionHeader, "")
	s.send("PUT /bucket?versioning", versioning("On")).fails(400, "MalformedXML")
	s.send("PUT /bucket?versioning", versioning("Enabled")).is(200)
	one := s.send("PUT /bucket/k", "one", "x-amz-tagging: n=1").version()
	two := s.send("PUT /bucket/k", "two").version()
	marker := s.send("DELETE /bucket/k", "").has(markerHeader, "true").version()

	s.run("a marker hides the key, and can only be deleted", func(_ *testing.T, s *server) {
		s.send("GET /bucket/k", "").fails(404, "NoSuchKey").has(markerHeader, "true").has(versionHeader, marker)
		s.send("GET /bucket/k?versionId="+marker, "").fails(405, "MethodNotAllowed").has("Allow", "DELETE")
		s.send("PUT /bucket/k?tagging&versionId="+marker, "<Tagging/>").fails(405, "MethodNotAllowed")
		s.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/k?versionId="+marker).fails(400, "InvalidRequest")
		s.send("GET /bucket?list-type=2", "").lists("Key", "")
		s.send("PUT /bucket/k", "", "If-Match: *").fails(404, "NoSuchKey")
	})
	s.run("every operation takes a version", func(_ *testing.T, s *server) {
		s.send("GET /bucket/k?versionId=null", "").reads("zero").has(versionHeader, "null")
		s.send("GET /bucket/k?versionId="+one, "", "Range: bytes=1-", `If-Range: "stale"`).reads("one")
		s.send("HEAD /bucket/k?versionId="+two, "").is(200).has(versionHeader, two)
		s.send("PUT /bucket/k?tagging&versionId="+two, "<Tagging><TagSet><Tag><Key>n</Key><Value>2</Value></Tag></TagSet></Tagging>").has(versionHeader, two)
		s.send("GET /bucket/k?tagging&versionId="+one, "").lists("Value", "1")
		s.send("GET /bucket/k?tagging&versionId="+two, "").lists("Value", "2")
		s.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/k?versionId="+one).has("x-amz-copy-source-version-id", one).version()
		s.send("GET /bucket/copy", "").reads("one")
		s.send("GET /bucket/copy?versionId="+one, "").fails(404, "NoSuchVersion")
		s.send("GET /bucket/k?versionId=1", "").fails(400, "InvalidArgument")
	})
	s.run("a listing mixes versions and markers in their order", func(_ *testing.T, s *server) {
		s.send("GET /bucket?versions&prefix=k", "").lists("VersionId", strings.Join([]string{marker, two, one, "null"}, " ")).
			lists("IsLatest", "true false false false").lists("Size", "3 3 4").mentions("</DeleteMarker><Version>")
		s.send("GET /bucket?versions&max-keys=1&key-marker=k&version-id-marker="+two, "").lists("VersionId", one).lists("NextVersionIdMarker", one)
	})
	s.run("what opens a bucket's objects does not open its history", func(t *testing.T, s *server) {
		copied := s.send("HEAD /bucket/copy", "").version()
		_, err := ring.Members[0].Admin.Declare(t.Context(), "bucket", object.Declared{PublicRead: true})
		must(t, err)
		allow := func(actions string) string {
			return policyOf(`"Effect": "Allow", "Principal": "*", "Resource": "arn:aws:s3:::bucket/*", "Action": [` + actions + `]`)
		}
		s.send("PUT /bucket?acl", "", "x-amz-acl: public-read-write").is(200)
		s.send("PUT /bucket?policy", allow(`"s3:GetObject", "s3:DeleteObject"`)).is(204)
		s.anyone().send("GET /bucket/copy", "").reads("one")
		for _, id := range []string{one, "null"} {
			s.anyone().send("GET /bucket/k?versionId="+id, "").fails(403, "AccessDenied")
			s.anyone().send("PUT /bucket/stolen", "", "x-amz-copy-source: bucket/k?versionId="+id).fails(403, "AccessDenied")
			s.anyone().send("DELETE /bucket/k?versionId="+id, "").fails(403, "AccessDenied")
		}
		s.anyone().send("POST /bucket?delete", "<Delete><Object><Key>copy</Key><VersionId>"+copied+"</VersionId></Object></Delete>").lists("Code", "AccessDenied")
		s.anyone().send("PUT /bucket/held", "", "x-amz-object-lock-legal-hold: ON").fails(403, "AccessDenied")
		s.send("PUT /bucket?policy", allow(`"s3:GetObjectVersion"`)).is(204)
		s.anyone().send("GET /bucket/k?versionId="+one, "").reads("one")
	})
	s.run("one of many conditional writes follows a marker", func(t *testing.T, s *server) {
		var racing sync.WaitGroup
		var won atomic.Int32
		for i := range 8 {
			racing.Go(func() {
				if s.send("PUT /bucket/k", fmt.Sprint(i), "If-None-Match: *").StatusCode == http.StatusOK {
					won.Add(1)
				}
			})
		}
		if racing.Wait(); won.Load() != 1 {
			t.Errorf("%d won", won.Load())
		}
	})
	s.run("a signed form cannot stand for a restore", func(_ *testing.T, s *server) {
		body, header := formOf(restoreTo(time.Unix(1, 0), ""), s.signedFields("bucket", nil, "key=k")...)
		s.anyone().send("POST /bucket?"+restore.Selector, body, header).fails(403, "AccessDenied")
	})
}

func TestABucketsKeyCannotUndoWhatIsDeclared(t *testing.T) {
	ring := startRing(t)
	root := serve(t, ring.Members[0].Socket, setup{})
	app := root.granted(ring, "app", "bucket", false, 0)
	_, err := ring.Members[0].Admin.Declare(t.Context(), "bucket", object.Declared{History: object.History{
		Versioning: object.Enabled, KeepOldVersionsDays: 7, Retention: object.DefaultRetention{Mode: object.Governance, Days: 1},
	}})
	must(t, err)
	good := app.send("PUT /bucket/k", "good").version()
	app.send("PUT /bucket/gone", "good too").is(200)
	then := aMoment()

	const bypass = "x-amz-bypass-governance-retention: true"
	bad := app.send("PUT /bucket/k", "ransom").version()
	app.send("PUT /bucket/note", "pay").is(200)
	marker := app.send("DELETE /bucket/gone", "").version()
	root.send("PUT /bucket?policy", policyOf(`"Effect": "Allow", "Principal": {"AWS": "arn:aws:iam::ringstore:ringbucket/app"},
		"Action": "s3:BypassGovernanceRetention", "Resource": "arn:aws:s3:::bucket/*"`)).is(204)
	app.send("DELETE /bucket/k?versionId="+good, "", bypass).fails(403, "AccessDenied").mentions("retention")
	app.send("DELETE /bucket/gone?versionId="+marker, "").fails(403, "AccessDenied").mentions("keepOldVersionsDays")
	app.send("PUT /bucket/k?retention&versionId="+good, "<Retention/>", bypass).fails(403, "AccessDenied")
	root.send("PUT /bucket/k?retention&versionId="+good, "<Retention/>", bypass).is(200)
	app.send("POST /bucket?delete", "<Delete><Object><Key>k</Key><VersionId>"+good+"</VersionId></Object></Delete>", bypass).mentions("keepOldVersionsDays")
	app.send("PUT /bucket?versioning", versioning("Enabled")).is(200)
	for _, s := range []*server{app, root} {
		s.send("PUT /bucket?versioning", versioning("Suspended")).fails(403, "AccessDenied").mentions("RingBucket")
		s.send("PUT /bucket?object-lock", lockConfiguration("")).fails(403, "AccessDenied").mentions("RingBucket")
		s.send("PUT /bucket?lifecycle", lifecycleOf("<NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays></NoncurrentVersionExpiration>")).
			fails(403, "AccessDenied").mentions("keepOldVersionsDays")
	}
	app.send("DELETE /bucket?lifecycle", "").fails(403, "AccessDenied")
	for name, history := range map[string]object.History{
		"expiring": {ExpireAfterDays: 1}, "locked": {Versioning: object.Enabled, Retention: object.DefaultRetention{Mode: object.Compliance, Days: 1}},
	} {
		key := root.granted(ring, name, name, false, 0)
		_, err := ring.Members[0].Admin.Declare(t.Context(), name, object.Declared{History: history})
		must(t, err)
		key.send("PUT /"+name+"?lifecycle", lifecycleOf(aborting)).fails(403, "AccessDenied")
	}
	shown := root.send("GET /bucket?lifecycle", "").lists("NoncurrentDays", "7").body
	root.send("PUT /bucket?lifecycle", strings.Replace(shown, "<Rule>", "<Rule><Status>Enabled</Status>"+inDays(90)+"</Rule><Rule>", 1)).is(200)
	root.send("GET /bucket?lifecycle", "").lists("NoncurrentDays", "7").lists("Days", "90")

	line := "POST /bucket?" + restore.Selector
	app.send(line, restoreTo(then, "")).fails(403, "AccessDenied")
	root.send(line, restoreTo(time.Now().Add(time.Hour), "")).fails(400, "InvalidArgument").mentions("past")
	root.send(line, restoreTo(then, `, "prefx": "k"`)).fails(400, "InvalidArgument").mentions("prefx")
	root.send(line, restoreTo(then, `, "dryRun": true, "prefix": "k"`)).reads(`{"changes":[{"key":"k","result":"Restored","versionId":"` + good + `"}],"unchanged":0}`)
	app.send("GET /bucket/k", "").reads("ransom")
	root.send(line, restoreTo(then, "")).is(200).mentions(`{"key":"note","result":"Hidden"}`)
	root.send(line, restoreTo(then, "")).reads(`{"unchanged":3}`)
	app.send("GET /bucket/k", "").reads("good").has("x-amz-object-lock-mode", "GOVERNANCE")
	app.send("GET /bucket/gone", "").reads("good too")
	app.send("GET /bucket/k?versionId="+bad, "").reads("ransom")
	root.send("DELETE /bucket/k?versionId="+good, "").is(204)
	app.send("GET /bucket/k", "").reads("good")
}

func TestARequestThatOutlastsItsKeyIsRefused(t *testing.T) {
	ring := startRing(t)
	root := serve(t, ring.Members[0].Socket, setup{})
	const body = "<Delete><Object><Key>k</Key></Object></Delete>"
	for id, line := range map[string]string{"deleter": "POST /bucket?delete", "writer": "PUT /bucket/k"} {
		app := root.granted(ring, id, "bucket", false, 0)
		app.send("PUT /bucket/k", "text").is(200)
		request := app.signed(line, body, "Expect: 100-continue")
		request.Body = io.NopCloser(io.MultiReader(onRead(func() {
			must(t, ring.Members[1].Admin.Revoke(t.Context(), id))
			time.Sleep(keyLifetime)
		}), strings.NewReader(body)))
		app.do(request).fails(403, "InvalidAccessKeyId")
		root.send("GET /bucket/k", "").reads("text")
	}
}

// onRead is an empty reader that acts when it is read.
type onRead func()

func (f onRead) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}

func TestNoHistoryIsKeptBeforeTheLevelRises(t *testing.T) {
	ring := agenttest.Start(t, agenttest.Options{Settings: ed425, Hold: true})
	s := serve(t, ring.Members[0].Socket, setup{})
	s.send("PUT /locked", "", "x-amz-bucket-object-lock-enabled: true").fails(501, "NotImplemented").mentions("feature level")
	s.send("HEAD /locked", "").is(404)
	s.send("PUT /bucket", "").is(200)
	s.send("PUT /bucket?versioning", versioning("Enabled")).fails(501, "NotImplemented")
	s.send("PUT /bucket?lifecycle", lifecycleOf(inDays(1))).fails(501, "NotImplemented")
	s.send("PUT /bucket/k", "text", customerKey("", 'a')...).fails(501, "NotImplemented")
	s.send("DELETE /bucket?lifecycle", "").is(204)
	s.send("PUT /bucket/k", "text").is(200)
	s.send("GET /bucket?versions", "").lists("VersionId", "null")
	s.send("PUT /bucket/k?tagging&versionId=null", "<Tagging/>").is(200)
	s.send("DELETE /bucket/k?versionId=null", "").is(204)
	s.send("GET /bucket/k", "").is(404)
}
