package gateway

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/ringtest"
)

// browser is a client of a gateway's console.
type browser struct {
	*server
	cookie, token string
}

var csrfToken = regexp.MustCompile(`name="csrf" content="([^"]*)"`)

// signIn returns a browser with no cookie if the key is refused.
func (s *server) signIn() (browser, *answer) {
	s.t.Helper()
	plain := *s
	plain.url, plain.http = s.consoleURL, &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, CheckRedirect: s.http.CheckRedirect}
	b := browser{server: &plain}
	a := b.send("POST /signin", url.Values{"id": {s.id}, "secret": {s.secret}, "token": {s.token}}.Encode())
	for _, cookie := range a.Cookies() {
		b.cookie = cookie.Name + "=" + cookie.Value
		b.token = csrfToken.FindStringSubmatch(b.do(b.unsigned("GET /object", "", "Cookie: "+b.cookie)).body)[1]
	}
	return b, a
}

func (b browser) withToken(token string) browser {
	b.token = token
	return b
}

// send is a request of a page's script.
func (b browser) send(line, form string, headers ...string) *answer {
	b.t.Helper()
	return b.do(b.unsigned(line, form, append(headers, "Cookie: "+b.cookie, "X-Csrf-Token: "+cmp.Or(b.token, "none"), "Content-Type: application/x-www-form-urlencoded")...))
}

func TestTheConsole(t *testing.T) {
	ring := startRing(t)
	root := serve(t, ring.Members[0].Socket, setup{audit: true})
	root.send("PUT /bucket", "").is(200)
	root.send("PUT /bucket/key", "text").is(200)

	root.run("a cookie works on every member, hides from scripts, holds no secret, and ends with its key", func(t *testing.T, s *server) {
		user := s.enrolled(ring, enrolment("ann", reaching("bucket", "", false)))
		b, a := user.signIn()
		cookie := a.Cookies()[0]
		ticket, _ := base64.RawURLEncoding.DecodeString(strings.Split(cookie.Value, ".")[0])
		if !cookie.HttpOnly || cookie.MaxAge != 8*3600 || cookie.SameSite != http.SameSiteLaxMode || strings.Contains(string(ticket), user.secret) {
			t.Errorf("the cookie is %v, with %s", cookie, ticket)
		}
		b.url = serve(t, ring.Members[2].Socket, setup{}).consoleURL
		b.send("PUT /upload?bucket=bucket&key=elsewhere", "text").is(200)

		forged := b
		forged.cookie = cookie.Name + "=" + base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(string(ticket), "ann", rootID, 1))) + "." + strings.Split(cookie.Value, ".")[1]
		forged.send("GET /buckets", "").is(401)
		forged.cookie = b.cookie + "; " + b.cookie
		forged.send("GET /buckets", "").is(400).mentions("Clear")

		wanted := enrolment("ann", reaching("bucket", "", false))
		wanted.Key.Secret = "another secret"
		s.enrolled(ring, wanted)
		time.Sleep(keyLifetime)
		b.send("GET /buckets", "").is(401)
	})
	root.run("another origin can do nothing, even on the same site", func(_ *testing.T, s *server) {
		b, _ := s.signIn()
		for _, header := range []string{"Sec-Fetch-Site: same-site", "Sec-Fetch-Site: cross-site", "Origin: " + s.url} {
			b.send("POST /object/delete?bucket=bucket&key=key", "", header).is(403)
			b.send("POST /signin", "id="+rootID+"&secret="+url.QueryEscape(rootSecret), header).is(403)
		}
		other, _ := s.signIn()
		b.withToken(other.token).send("POST /object/delete?bucket=bucket&key=key", "").is(403)
		s.send("GET /bucket/key", "").reads("text")
	})
	root.run("the S3 port does not show a page the cookie that its browser adds", func(_ *testing.T, s *server) {
		b, _ := s.signIn()
		a := s.as(rootID, "a guess").send("GET /bucket/key", "", "Cookie: "+b.cookie).fails(403, "SignatureDoesNotMatch").mentions("cookie;")
		a.expect(!strings.Contains(a.body, b.cookie), "no cookie")
		s.send("GET /bucket/key", "", "Cookie: "+b.cookie).reads("text")
	})
	root.run("undoing a delete removes no object that has taken the marker's ID", func(_ *testing.T, s *server) {
		b, _ := s.signIn()
		s.send("PUT /suspended", "").is(200)
		s.send("PUT /suspended?versioning", "<VersioningConfiguration><Status>Suspended</Status></VersioningConfiguration>").is(200)
		s.send("DELETE /suspended/key", "").is(204)
		s.send("PUT /suspended/key", "new").is(200)
		b.send("POST /object/delete?bucket=suspended&key=key&version=null", "marker=1").is(409)
		s.send("GET /suspended/key", "").reads("new")
	})
	root.run("a sign-in leads only to the console's own pages", func(_ *testing.T, s *server) {
		b, _ := s.signIn()
		for next, want := range map[string]string{"/folder?bucket=a": "/folder?bucket=a", "//evil.test": "/", `/\evil.test`: "/", "https://evil.test": "/", "/a/..//evil.test": "/"} {
			b.send("POST /signin?next="+url.QueryEscape(next), "id="+rootID+"&secret="+url.QueryEscape(rootSecret)).has("Location", want)
		}
	})
	// The limit is by slots of a hash, and must shut no other case out.
	serve(t, ring.Members[1].Socket, setup{audit: true}).run("guesses are limited, and are in the audit log", func(t *testing.T, s *server) {
		user := s.enrolled(ring, enrolment("target", reaching("bucket", "", true)))
		for guesses := 0; ; guesses++ {
			if _, a := s.as(user.id, "a guess").signIn(); a.StatusCode == http.StatusTooManyRequests && guesses >= 5 {
				break
			} else if a.is(401); guesses > 20 {
				t.Fatal("there is no limit")
			}
		}
		ringtest.Eventually(t, func() error {
			if log := s.auditLog.String(); !regexp.MustCompile(`"accessKeyId":"target".*RingStore-console.*SignatureDoesNotMatch`).MatchString(log) {
				return fmt.Errorf("the log is:\n%s", log)
			}
			return nil
		})
	})
	root.run("stored bytes come with none of their own headers", func(_ *testing.T, s *server) {
		b, _ := s.signIn()
		s.send("PUT /bucket/page", "<script></script>", "Content-Type: text/html", "Content-Disposition: inline", "Cache-Control: max-age=999").is(200)
		for _, route := range []string{"download", "image"} {
			a := b.send("GET /object/"+route+"?bucket=bucket&key=page", "", "Range: bytes=1-6").reads("script").has("Content-Type", "application/octet-stream").
				has("Content-Disposition", "attachment; filename=page").has("X-Content-Type-Options", "nosniff").has("Cache-Control", "no-store")
			a.expect(strings.HasPrefix(a.Header.Get("Content-Security-Policy"), "sandbox;"), "a sandbox")
		}
	})
	root.run("a route for an object never reaches its bucket", func(_ *testing.T, s *server) {
		b, _ := s.signIn()
		s.send("PUT /empty", "").is(200)
		for _, line := range []string{"POST /object/delete?bucket=empty", "POST /upload/abort?bucket=empty", "POST /folder/delete?bucket=empty", "POST /settings/delete?bucket=bucket/key"} {
			b.send(line, "key=").is(400)
		}
		b.send("POST /upload/abort?bucket=bucket&key=key", "").is(404)
		b.send("PUT /upload?bucket=bucket&key=key", "other").is(412)
		s.send("HEAD /empty", "").is(200)
		s.send("GET /bucket/key", "").reads("text")
	})
	root.run("a policy's conditions judge the browser's connection", func(_ *testing.T, s *server) {
		b, _ := s.signIn()
		s.send("PUT /guarded", "").is(200)
		for condition, want := range map[string]int{
			`"IpAddress": {"aws:SourceIp": "127.0.0.1"}`: 403, `"NotIpAddress": {"aws:SourceIp": "127.0.0.1"}`: 200, `"Bool": {"aws:SecureTransport": false}`: 403,
		} {
			s.send("PUT /guarded?policy", policyOf(`"Effect": "Deny", "Principal": "*", "Action": "s3:*", "Resource": "*", "Condition": {`+condition+`}`)).is(204)
			b.send("GET /folder?bucket=guarded", "").is(want)
		}
	})
	root.run("a folder's page asks for as much whatever the folder's size", func(t *testing.T, s *server) {
		b, _ := s.signIn()
		var sizes []int
		for folder, objects := range map[string]int{"small": 101, "large": 1500} {
			fillFolder(t, s.config.Agent, folder, objects)
			before := requestsSoFar(s)
			page := b.send("GET /folder?bucket=bucket&prefix="+folder+"/", "").is(200)
			if sizes = append(sizes, len(page.body)); requestsSoFar(s) != before+1 {
				t.Errorf("the page of %d objects took %d requests", objects, requestsSoFar(s)-before)
			}
		}
		if sizes[0] != sizes[1] {
			t.Errorf("the pages have %v bytes", sizes)
		}
	})
	root.run("the root key sees a ring that has no quorum", func(t *testing.T, s *server) {
		ring.Members[2].Stop()
		ring.Members[3].Stop()
		b, _ := s.signIn()
		b.send("GET /ring", "").is(200).mentions("The ring does not serve in full").mentions("quorum")
	})
}

func requestsSoFar(s *server) (total int) {
	for _, match := range regexp.MustCompile(`(?m)^ringstore_s3_requests_total.* (\d+)$`).FindAllStringSubmatch(s.status("/metrics").body, -1) {
		count, _ := strconv.Atoi(match[1])
		total += count
	}
	return total
}

func fillFolder(t testing.TB, agent *client.Client, folder string, objects int) {
	var puts errgroup.Group
	puts.SetLimit(32)
	for i := range objects {
		puts.Go(func() error {
			put := object.Put{Name: object.Name{Bucket: "bucket", Key: fmt.Sprintf("%s/%06d", folder, i)}}
			_, err := agent.Put(t.Context(), put, strings.NewReader(""), func() (object.Fingerprint, error) { return object.Fingerprint{}, nil })
			return err
		})
	}
	must(t, puts.Wait())
}

func BenchmarkAFolderOfTheConsole(b *testing.B) {
	s := serve(b, agenttest.Start(b, agenttest.Options{Settings: ed425}).Members[0].Socket, setup{})
	s.send("PUT /bucket", "").is(200)
	page, _ := s.signIn()
	sizes := []int{100, 100_000}
	for _, objects := range sizes {
		fillFolder(b, s.config.Agent, strconv.Itoa(objects), objects)
	}
	for _, objects := range sizes {
		b.Run(strconv.Itoa(objects), func(b *testing.B) {
			for b.Loop() {
				page.send(fmt.Sprintf("GET /folder?bucket=bucket&prefix=%d/", objects), "").is(200)
			}
		})
	}
}
