package gateway

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/google/go-cmp/cmp"

	"ringstore.io/ringstore/internal/audit"
	"ringstore.io/ringstore/internal/ringtest"
)

// audited waits for the one line of a request, which is written after its reply.
func (s *server) audited(a *answer) (entry audit.Entry) {
	s.t.Helper()
	id := a.Header.Get("x-amz-request-id")
	ringtest.Eventually(s.t, func() error {
		lines := slices.DeleteFunc(slices.Collect(strings.Lines(s.auditLog.String())), func(line string) bool { return !strings.Contains(line, id) })
		if len(lines) != 1 {
			return fmt.Errorf("the request %s has the lines %q", id, lines)
		}
		return json.Unmarshal([]byte(lines[0]), &entry)
	})
	return entry
}

func (s *server) auditSays(a *answer, want audit.Entry) {
	s.t.Helper()
	got := s.audited(a)
	if time.Since(got.Time).Abs() > time.Hour || got.Seconds <= 0 {
		s.t.Errorf("the request came at %v and took %v s", got.Time, got.Seconds)
	}
	want.Time, want.Seconds, want.RequestID, want.UserAgent, want.ReceivedBytes = got.Time, got.Seconds, got.RequestID, "Go-http-client/1.1", got.ReceivedBytes
	want.Address, want.Method, want.Status, want.SentBytes = "127.0.0.1", a.Request.Method, a.StatusCode, int64(len(a.body))
	if diff := cmp.Diff(want, got); diff != "" {
		s.t.Error(diff)
	}
}

func TestTheAuditLog(t *testing.T) {
	ring := startRing(t)
	root := serve(t, ring.Members[0].Socket, setup{audit: true, https: true})
	root.send("PUT /bucket", "").is(200)
	root.send("PUT /bucket?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>").is(200)
	app := root.granted(ring, "app", "bucket", false, 0)
	byApp := func(operation, key, version string) audit.Entry {
		return audit.Entry{
			Caller: "arn:aws:iam::ringstore:ringbucket/app", AccessKeyID: "app", AuthType: inHeader,
			Operation: operation, Object: audit.Object{Bucket: "bucket", Key: key, VersionID: version},
		}
	}

	app.run("a line says who did what to which version", func(t *testing.T, s *server) {
		put := s.send("PUT /bucket/a%0Ab", "text", "X-Forwarded-For: 192.0.2.7").is(200)
		want := byApp("PutObject", "a\nb", put.version())
		want.ForwardedFor = "192.0.2.7"
		s.auditSays(put, want)
		if got := s.audited(put).ReceivedBytes; got != 4 {
			t.Errorf("%d bytes were received", got)
		}
		s.auditSays(s.send("GET /bucket/a%0Ab", "").reads("text"), byApp("GetObject", "a\nb", put.version()))
		copied := s.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/a%0Ab").is(200)
		want = byApp("CopyObject", "copy", copied.version())
		want.Source = audit.Object{Bucket: "bucket", Key: "a\nb"}
		s.auditSays(copied, want)
		want = byApp("ListObjectsV2", "", "")
		want.Prefix = "co"
		s.auditSays(s.send("GET /bucket?list-type=2&prefix=co", "").is(200), want)
	})
	app.run("a form's fields do not hide where it came from", func(t *testing.T, s *server) {
		body, header := formOf("text", s.signedFields("bucket", nil, "key=posted", "x-forwarded-for=192.0.2.8")...)
		got := s.audited(s.anyone().send("POST /bucket", body, header, "X-Forwarded-For: 192.0.2.7").is(204))
		if got.Address != "127.0.0.1" || got.ForwardedFor != "192.0.2.7" || got.UserAgent != "Go-http-client/1.1" {
			t.Errorf("got %+v", got)
		}
	})
	app.run("a batch names each object, also when its reply is quiet", func(_ *testing.T, s *server) {
		version := s.send("PUT /bucket/gone", "").version()
		want := byApp("DeleteObjects", "", "")
		want.Batch = []audit.Outcome{
			{Object: audit.Object{VersionID: version}, Error: "InvalidArgument"},
			{Object: audit.Object{Key: "copy"}, Error: "PreconditionFailed"},
			{Object: audit.Object{Key: "gone", VersionID: version}},
		}
		s.auditSays(s.send("POST /bucket?delete", fmt.Sprintf("<Delete><Quiet>true</Quiet><Object><VersionId>%s</VersionId></Object>"+
			"<Object><Key>copy</Key><ETag>other</ETag></Object><Object><Key>gone</Key><VersionId>%[1]s</VersionId></Object></Delete>", version)).is(200), want)
	})
	root.run("a restore names what it changed, and a dry run nothing", func(t *testing.T, s *server) {
		const request = `{"to": "2001-01-01T00:00:00Z", "prefix": "copy", "dryRun": %t}`
		if got := s.audited(s.send("POST /bucket?ringstore-restore", fmt.Sprintf(request, true)).is(200)); got.Batch != nil {
			t.Errorf("got %+v", got)
		}
		got := s.audited(s.send("POST /bucket?ringstore-restore", fmt.Sprintf(request, false)).is(200))
		if got.Caller != "arn:aws:iam::ringstore:root" || !slices.Equal(got.Batch, []audit.Outcome{{Object: audit.Object{Key: "copy"}}}) {
			t.Errorf("got %+v", got)
		}
	})
	app.run("a refusal has a caller only if one was proven", func(_ *testing.T, s *server) {
		want := byApp("DeleteBucket", "", "")
		want.Error = "AccessDenied"
		s.auditSays(s.send("DELETE /bucket", ""), want)
		want.Caller, want.AuthType, want.Error = "", "", "SignatureDoesNotMatch"
		s.auditSays(s.as("app", "guess").send("DELETE /bucket", ""), want)
		want.AccessKeyID, want.Error = "", "AccessDenied"
		s.auditSays(s.anyone().send("DELETE /bucket", ""), want)
		s.auditSays(s.anyone().send("GET /bucket?%zz", ""), audit.Entry{Operation: "Unknown", Object: want.Object, Error: "InvalidURI"})
	})
	app.run("no secret is written", func(t *testing.T, s *server) {
		link, err := s3.NewPresignClient(s.sdk()).PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("bucket"), Key: aws.String("sealed")})
		must(t, err)
		parsed, err := url.Parse(link.URL)
		must(t, err)
		fields, key := s.signedFields("bucket", nil, "key=form"), customerKey("", 'a')
		for _, a := range []*answer{
			s.send("PUT /bucket/sealed", "private text", append(key, "x-amz-meta-a: private text")...).is(200),
			s.anyone().send("GET "+parsed.RequestURI(), "", "Referer: "+link.URL).is(400),
			s.anyone().send("GET "+strings.Replace(parsed.RequestURI(), "?", "%3F", 1), "").is(403),
			s.post("bucket", "private text", fields...).is(204),
			s.as(s.secret, s.id).send("GET /bucket", "").fails(403, "InvalidAccessKeyId"),
		} {
			s.audited(a)
		}
		_, customer, _ := strings.Cut(key[1], ": ")
		_, formSignature, _ := strings.Cut(fields[len(fields)-1], "=")
		for _, secret := range []string{rootSecret, s.secret, customer, formSignature, parsed.Query().Get("X-Amz-Signature"), "private text"} {
			if strings.Contains(s.auditLog.String(), secret) {
				t.Errorf("the log has %q", secret)
			}
		}
	})
	root.waitForMetric("ringstore_s3_audit_dropped_lines_total 0")
}
