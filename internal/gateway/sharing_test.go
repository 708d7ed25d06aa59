package gateway

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

// policyOf takes the fields of each statement.
func policyOf(statements ...string) string {
	return `{"Version": "2012-10-17", "Statement": [{` + strings.Join(statements, "}, {") + `}]}`
}

const (
	publicRead = `"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::bucket/*"`
	appCORS    = "<CORSConfiguration><CORSRule><AllowedOrigin>https://*.app.test</AllowedOrigin><AllowedMethod>PUT</AllowedMethod>" +
		"<AllowedMethod>GET</AllowedMethod><AllowedHeader>Content-*</AllowedHeader><ExposeHeader>ETag</ExposeHeader></CORSRule></CORSConfiguration>"
	fromApp = "Origin: https://www.app.test"
)

func TestPolicies(t *testing.T) {
	ring, root := startPublic(t)
	writer, stranger := root.granted(ring, "writer", "bucket", false, 0), root.granted(ring, "stranger", "other", false, 0)
	for _, key := range []string{"shared/a", "kept/a", "loose/a"} {
		root.send("PUT /bucket/"+key, key).is(200)
	}
	deny := func(action, rest string) string {
		return `"Effect": "Deny", "Principal": "*", "Action": "s3:` + action + `", "Resource": "arn:aws:s3:::bucket/` + rest
	}
	document := policyOf(
		`"Effect": "Allow", "Principal": {"AWS": "arn:aws:iam::ringstore:ringbucket/stranger"}, "Action": "s3:GetObject", "Resource": "arn:aws:s3:::bucket/shared/*"`,
		`"Effect": "Allow", "Principal": "*", "Action": "s3:ListBucket", "Resource": "arn:aws:s3:::bucket", "Condition": {"StringLike": {"s3:prefix": "shared/*"}}`,
		publicRead+`, "Condition": {"StringEquals": {"s3:ExistingObjectTag/open": "yes"}, "IpAddress": {"aws:SourceIp": "127.0.0.0/8"}}`,
		deny("DeleteObject", `kept/*"`),
		deny("PutObject*", `*", "Condition": {"StringEquals": {"s3:x-amz-acl": "public-read"}}`),
		deny("PutObjectTagging", `*", "Condition": {"StringEquals": {"s3:RequestObjectTag/forbidden": "yes"}}`))
	root.send("PUT /bucket?policy", document).is(204)

	root.run("one that cannot be enforced changes nothing", func(_ *testing.T, s *server) {
		s.send("PUT /bucket?policy", policyOf(publicRead+`, "Condition": {"StringEquals": {"aws:SourceVpc": "a"}}`)).fails(400, "MalformedPolicy").mentions("aws:SourceVpc")
		s.send("PUT /bucket?policy", document+strings.Repeat(" ", 20<<10)).fails(400, "MalformedPolicy").mentions("20 KiB")
		s.send("GET /bucket?policy", "").reads(document)
	})
	stranger.run("an Allow reaches what it names, also as the source of a copy", func(_ *testing.T, s *server) {
		s.send("GET /bucket/shared/a", "").reads("shared/a")
		s.send("GET /bucket/kept/a", "").fails(403, "AccessDenied")
		s.send("PUT /other/copy", "", "x-amz-copy-source: bucket/shared/a").is(200)
		s.send("PUT /other/copy", "", "x-amz-copy-source: bucket/kept/a").fails(403, "AccessDenied")
		s.anyone().send("GET /bucket?prefix=shared/", "").lists("Key", "shared/a")
		s.anyone().send("GET /bucket", "").fails(403, "AccessDenied")
	})
	root.run("an object's tags decide, and a refusal tells nothing of it", func(_ *testing.T, s *server) {
		s.send("PUT /bucket/tagged", "text", "x-amz-tagging: open=yes").is(200)
		s.anyone().send("GET /bucket/tagged", "").reads("text")
		s.send("DELETE /bucket/tagged?tagging", "").is(204)
		for _, header := range []string{"Range: bytes=99-", "If-None-Match: *", "If-Match: other"} {
			s.anyone().send("GET /bucket/tagged", "", header).fails(403, "AccessDenied")
			s.anyone().send("HEAD /bucket/tagged", "", header).is(403)
		}
		s.anyone().send("GET /bucket/absent?prefix=shared/", "").fails(403, "AccessDenied")
	})
	writer.run("a Deny holds on every path", func(_ *testing.T, s *server) {
		s.send("DELETE /bucket/kept/a?versionId=null", "").fails(403, "AccessDenied").mentions("statement 4")
		s.send("POST /bucket?delete", "<Delete><Object><Key>kept/a</Key></Object><Object><Key>loose/a</Key></Object></Delete>").lists("Code", "AccessDenied")
		s.send("GET /bucket", "").lists("Key", "kept/a shared/a tagged")
		s.send("PUT /bucket/new", "", "x-amz-acl: Public-Read").fails(403, "AccessDenied")
		s.send("PUT /bucket/new", "", `x-amz-grant-read: uri="`+allUsers+`"`).fails(403, "AccessDenied")
		s.send("PUT /bucket/kept/a?acl", publicGrants).fails(403, "AccessDenied")
		s.post("bucket", "", s.signedFields("bucket", nil, "key=new", "acl=public-read")...).fails(403, "AccessDenied")
		s.send("PUT /bucket/new", "", "x-amz-tagging: forbidden=yes").fails(403, "AccessDenied")
		s.send("PUT /bucket/kept/a?tagging", "<Tagging><TagSet><Tag><Key>forbidden</Key><Value>yes</Value></Tag></TagSet></Tagging>").fails(403, "AccessDenied")
	})
	writer.run("a copy's tags are judged, and so is a repeated header", func(_ *testing.T, s *server) {
		root.send("PUT /bucket/source", "", "x-amz-tagging: secret=yes").is(200)
		root.send("PUT /bucket?policy", policyOf(
			deny("PutObject", `*", "Condition": {"Null": {"s3:RequestObjectTag/secret": false}}`),
			deny("PutObject", `*", "Condition": {"StringEquals": {"s3:x-amz-storage-class": "GLACIER_IR"}}`))).is(204)
		s.send("PUT /bucket/new", "", "x-amz-copy-source: bucket/source").fails(403, "AccessDenied")
		s.send("PUT /bucket/new", "", "x-amz-copy-source: bucket/source", "x-amz-tagging-directive: REPLACE").is(200)
		s.send("PUT /bucket/new", "", "x-amz-storage-class: GLACIER_IR", "x-amz-storage-class: GLACIER_IR").fails(403, "AccessDenied")
	})
	stranger.run("a condition on a copy's source holds for any spelling of it, and only for a copy", func(_ *testing.T, s *server) {
		root.send("PUT /bucket?policy", policyOf(`"Effect": "Allow", "Principal": {"AWS": "arn:aws:iam::ringstore:ringbucket/stranger"}, "Action": "s3:PutObject",
			"Resource": "arn:aws:s3:::bucket/*", "Condition": {"StringEquals": {"s3:x-amz-copy-source": "other/copy"}}`)).is(204)
		s.send("PUT /bucket/new", "", "x-amz-copy-source: /other%2Fc%6Fpy?versionId=null").is(200)
		s.send("PUT /bucket/new", "", "x-amz-copy-source: other/absent").fails(403, "AccessDenied")
		s.post("bucket", "its own bytes", s.signedFields("bucket", nil, "key=new", "x-amz-copy-source=other/copy")...).fails(403, "AccessDenied")
		s.send("POST /bucket/new?uploads", "", "x-amz-copy-source: other/copy").fails(403, "AccessDenied")
	})
	writer.run("a bucket can be written only once, also in parts", func(_ *testing.T, s *server) {
		const owned = "x-amz-acl: bucket-owner-full-control"
		root.send("PUT /bucket?policy", policyOf(
			deny("PutObject", `*", "Condition": {"Null": {"s3:if-none-match": true}, "Bool": {"s3:ObjectCreationOperation": true}}`),
			deny("PutObject", `*", "Condition": {"StringNotEquals": {"s3:x-amz-acl": "bucket-owner-full-control"}}`))).is(204)
		s.send("PUT /bucket/kept/a", "", owned, `If-None-Match: "other"`).fails(403, "AccessDenied")
		s.send("PUT /bucket/kept/a", "", owned, "If-None-Match: *").is(412)
		s.send("POST /bucket/once?uploads", "").fails(403, "AccessDenied")
		upload := s.createUpload("/bucket/once", owned)
		upload.part(1, "").is(200)
		parts := "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>" + etagOf("") + "</ETag></Part></CompleteMultipartUpload>"
		s.send(upload.line("POST"), parts).fails(403, "AccessDenied")
		s.send(upload.line("POST"), parts, "If-None-Match: *").is(200)
	})
	root.run("asking for a bucket again changes no ACL", func(_ *testing.T, s *server) {
		s.send("PUT /other", "", "x-amz-acl: public-read").fails(409, "BucketAlreadyOwnedByYou")
		stranger.send("PUT /other", "", "x-amz-acl: public-read").fails(409, "BucketAlreadyOwnedByYou")
		s.anyone().send("GET /other", "").fails(403, "AccessDenied")
	})
	root.run("HTTPS can be demanded", func(t *testing.T, s *server) {
		s.send("PUT /bucket?policy", policyOf(deny("*", `*", "Condition": {"Bool": {"aws:SecureTransport": false}}`))).is(204)
		s.send("GET /bucket/kept/a", "").fails(403, "AccessDenied")
		serve(t, ring.Members[1].Socket, setup{https: true}).send("GET /bucket/kept/a", "").reads("kept/a")
	})
	root.run("a new bucket inherits no rules", func(_ *testing.T, s *server) {
		s.send("PUT /brief", "", "x-amz-acl: public-read").is(200)
		s.anyone().send("GET /brief", "").is(200)
		s.send("DELETE /brief", "").is(204)
		s.send("PUT /brief", "", "x-amz-object-ownership: BucketOwnerEnforced").is(200)
		s.anyone().send("GET /brief", "").fails(403, "AccessDenied")
		s.send("PUT /brief/key", "", "x-amz-acl: public-read").fails(403, "AccessDenied").mentions("BlockPublicAcls")
	})
}

func TestPublicAccess(t *testing.T) {
	ring, root := startPublic(t)
	writer, elsewhere := root.granted(ring, "writer", "bucket", false, 0), serve(t, ring.Members[2].Socket, setup{}).anyone()
	declare := func(declared object.Declared) bool {
		exposure, err := ring.Members[1].Admin.Declare(t.Context(), "bucket", declared)
		must(t, err)
		time.Sleep(rulesLifetime)
		return exposure.Public
	}
	writer.send("PUT /bucket/private", "text").is(200)
	writer.send("PUT /bucket/large", randomText(48<<20), "x-amz-acl: public-read").is(200)
	writer.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/large", "x-amz-metadata-directive: COPY").is(200)
	elsewhere.send("HEAD /bucket/large", "").is(200)
	elsewhere.send("HEAD /bucket/copy", "").is(403)
	elsewhere.send("GET /bucket/large?response-content-type=text/html", "").fails(400, "InvalidRequest")
	if !declare(object.Declared{}) {
		t.Error("a bucket with a public object does not count as public")
	}

	declare(object.Declared{PublicRead: true, CORSOrigins: []string{"https://www.app.test"}})
	elsewhere.send("GET /bucket/private", "", fromApp).reads("text").has("Access-Control-Allow-Origin", "https://www.app.test")
	elsewhere.send("GET /bucket/absent", "").fails(404, "NoSuchKey")
	elsewhere.send("GET /bucket", "").fails(403, "AccessDenied")
	writer.send("PUT /bucket?cors", appCORS).fails(403, "AccessDenied").mentions("corsOrigins")
	writer.send("DELETE /bucket?cors", "").fails(403, "AccessDenied")

	if declare(object.Declared{PublicRead: true, KeepPrivate: true}) {
		t.Error("a bucket that is kept private counts as public")
	}
	elsewhere.send("HEAD /bucket/large", "").is(403)
	writer.send("PUT /bucket/private?acl", "", "x-amz-acl: public-read").fails(403, "AccessDenied").mentions("publicRead")

	declare(object.Declared{})
	root.send("PUT /bucket?policy", policyOf(publicRead)).is(204)
	root.send("PUT /bucket?acl", "", "x-amz-acl: public-read-write").is(200)
	elsewhere.waitForStatus(200, "GET /bucket")
	download, err := elsewhere.http.Do(elsewhere.unsigned("GET /bucket/large", ""))
	must(t, err)
	defer download.Body.Close()
	finishUpload := elsewhere.holdPut("/bucket/late")
	const batch = "<Delete><Object><Key>private</Key></Object></Delete>"
	conn, next := elsewhere.dial()
	deletion := elsewhere.unsigned("POST /bucket?delete", batch, "Expect: 100-continue")
	elsewhere.writeHead(conn, deletion)
	next(deletion).is(100)

	ring.Configure(func(s *health.Settings) { s.PublicAccess = false })
	time.Sleep(rulesLifetime)
	for _, line := range []string{"GET /bucket/private", "GET /bucket/large", "GET /bucket", "PUT /bucket/new", "GET /absent"} {
		elsewhere.send(line, "").fails(403, "AccessDenied").mentions("spec.publicAccess")
	}
	if n, err := io.Copy(io.Discard, download.Body); err == nil {
		t.Errorf("a download went on for %d bytes", n)
	}
	finishUpload().fails(403, "AccessDenied")
	root.send("HEAD /bucket/late", "").is(404)
	elsewhere.write(conn, batch)
	next(deletion).lists("Code", "AccessDenied")
	root.send("GET /bucket?policyStatus", "").lists("IsPublic", "false")
	root.granted(ring, "stranger", "other", false, 0).send("GET /bucket/private", "").fails(403, "AccessDenied")
	root.send("PUT /bucket?policy", policyOf(publicRead)).fails(403, "AccessDenied").mentions("spec.publicAccess")
	for _, line := range []string{"PUT /bucket?acl", "PUT /bucket/new", "POST /bucket/new?uploads", "PUT /new"} {
		root.send(line, "", "x-amz-acl: public-read").fails(403, "AccessDenied").mentions("spec.publicAccess")
	}
}

func TestUnsignedRequestsLeaveRoomForSignedOnes(t *testing.T) {
	ring, root := startPublic(t)
	root.send("PUT /bucket?acl", "", "x-amz-acl: public-read-write").is(200)
	root.send("PUT /bucket?cors", appCORS).is(200)
	s := serve(t, ring.Members[0].Socket, setup{limits: func(l *Limits) { l.Bodies, l.Connections, l.Queue = 2, 8, time.Minute }})
	anyone := s.anyone()

	held := anyone.holdPut("/bucket/held")
	conn, next := s.dial()
	waiting := anyone.unsigned("PUT /bucket/waiting", "")
	s.writeHead(conn, waiting)
	s.waitForCount("queued", s.gateway.admission.queued.Load, 1)
	if !anyone.send("GET /bucket", "").fails(503, "SlowDown").Close {
		t.Error("an unsigned client that was turned away keeps its connection")
	}
	s.send("PUT /bucket/signed", "text").is(200)
	anyone.send("OPTIONS /bucket/signed", "", fromApp, "Access-Control-Request-Method: PUT").is(200)
	stalled, nextStalled := s.dial()
	form := anyone.unsigned("POST /bucket", "never sent", "Content-Type: multipart/form-data; boundary=b", "Expect: 100-continue")
	s.writeHead(stalled, form)
	nextStalled(form).is(100)
	s.post("bucket", "text", s.signedFields("bucket", nil, "key=form")...).is(204)
	must(t, stalled.Close())
	held().is(200)
	next(waiting).is(200)

	s.http.CloseIdleConnections()
	s.waitForCount("connections", s.gateway.admission.connections.Load, 2)
	for range 3 {
		s.dial()
	}
	if !anyone.send("GET /bucket", "").is(200).Close {
		t.Error("an unsigned client may idle while connections are scarce")
	}
}

func TestCORS(t *testing.T) {
	s := start(t)
	anyone, putting := s.anyone(), "Access-Control-Request-Method: PUT"
	anyone.send("OPTIONS /bucket/key", "", fromApp, putting).fails(403, "AccessForbidden")
	s.send("PUT /bucket?cors", strings.Replace(appCORS, "PUT", "PATCH", 1)).fails(400, "InvalidRequest").mentions("PATCH")
	s.send("PUT /bucket?cors", appCORS).is(200)
	s.send("GET /bucket?cors", "").lists("AllowedMethod", "PUT GET")

	link := s.link("PUT /bucket/key?x-id=PutObject")
	preflight := strings.Replace(link, http.MethodPut, http.MethodOptions, 1)
	anyone.send(preflight, "", fromApp, putting, "Access-Control-Request-Headers: content-type").is(200).has("Access-Control-Allow-Headers", "content-type")
	anyone.send(preflight, "", fromApp, putting, "Access-Control-Request-Headers: content-type, x-other").fails(403, "AccessForbidden")
	anyone.send(preflight, "", "Origin: https://app.test.evil.test", putting).fails(403, "AccessForbidden").has("Access-Control-Allow-Origin", "")
	anyone.send(preflight, "").fails(400, "BadRequest")
	anyone.send(link, "text", fromApp).is(200).has("Access-Control-Allow-Origin", "https://www.app.test").has("Access-Control-Expose-Headers", "ETag")
	anyone.send(link+"0", "text", fromApp).is(403).has("Access-Control-Allow-Origin", "https://www.app.test")
	anyone.send("GET /bucket/key", "", fromApp).fails(403, "AccessDenied")
	if vary := s.send("GET /bucket/key", "").has("Access-Control-Allow-Origin", "").Header.Get("Vary"); !strings.Contains(vary, "Origin") {
		t.Errorf("a cache is told only %q", vary)
	}
}

func TestNoRuleIsStoredBeforeTheLevelRises(t *testing.T) {
	ring := agenttest.Start(t, agenttest.Options{Settings: ed425, Hold: true})
	s := serve(t, ring.Members[0].Socket, setup{})
	s.send("PUT /bucket", "", "x-amz-object-ownership: BucketOwnerEnforced").is(200)
	s.send("PUT /bucket/key", "", "x-amz-acl: private", "x-amz-storage-class: STANDARD").is(200)
	s.send("PUT /bucket?acl", "", "x-amz-acl: private").is(200)
	s.send("PUT /bucket/key?acl", "", "x-amz-acl: private").is(200)
	s.send("DELETE /bucket?cors", "").is(204)
	s.send("PUT /bucket?cors", appCORS).fails(501, "NotImplemented").mentions("spec.upgrade.hold")
	for _, line := range []string{"PUT /bucket/key", "POST /bucket/key?uploads"} {
		s.send(line, "", "x-amz-storage-class: STANDARD_IA").fails(501, "NotImplemented").mentions("feature level")
	}
	ring.Raise()
	s.send("PUT /bucket?cors", appCORS).is(200)
}
