package gateway

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/gateway/sts"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

func reaching(buckets, prefix string, readOnly bool) object.Rights {
	return object.Rights{Reaches: []object.Reach{{Buckets: buckets, Prefix: prefix, ReadOnly: readOnly}}}
}

func allowing(action, resource string) object.Rights {
	return object.Rights{Policy: policyOf(fmt.Sprintf(`"Effect": "Allow", "Action": %q, "Resource": %q`, action, resource))}
}

func enrolment(name string, rights object.Rights, accounts ...string) client.Enrolment {
	return client.Enrolment{User: object.User{Name: name, Rights: rights}, Key: &client.KeyPair{ID: name, Secret: name + "-secret"}, Accounts: accounts}
}

// enrolled is a client with the user's key.
func (s *server) enrolled(ring *agenttest.Ring, wanted client.Enrolment) *server {
	s.t.Helper()
	result, err := ring.Members[1].Admin.Enrol(s.t.Context(), wanted)
	if must(s.t, err); result.KeyProblem != "" {
		s.t.Fatal(result.KeyProblem)
	}
	return s.as(wanted.Key.ID, wanted.Key.Secret)
}

// cluster signs tokens as an API server does.
type cluster struct {
	t      *testing.T
	key    jose.JSONWebKey
	issuer object.Issuer
}

func newCluster(t *testing.T) *cluster {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	key := jose.JSONWebKey{Key: private, KeyID: "key"}
	keySet, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}})
	must(t, err)
	return &cluster{t, key, object.Issuer{URL: "https://cluster.test", KeySet: string(keySet), Audience: "ring"}}
}

func trustNewCluster(t *testing.T, ring *agenttest.Ring) *cluster {
	c := newCluster(t)
	must(t, ring.Members[2].Admin.Trust(t.Context(), c.issuer))
	return c
}

func (c *cluster) token(subject string, change func(*jwt.Claims)) string {
	return c.tokenSigned(jose.SigningKey{Algorithm: jose.ES256, Key: c.key}, subject, change)
}

func (c *cluster) tokenSigned(key jose.SigningKey, subject string, change func(*jwt.Claims)) string {
	claims := jwt.Claims{Issuer: c.issuer.URL, Subject: subject, Audience: jwt.Audience{c.issuer.Audience}, Expiry: jwt.NewNumericDate(time.Now().Add(time.Hour))}
	if change != nil {
		change(&claims)
	}
	signer, err := jose.NewSigner(key, nil)
	must(c.t, err)
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	must(c.t, err)
	return token
}

// assume takes more parameters as a query.
func (s *server) assume(user, token, more string) *answer {
	s.t.Helper()
	form := url.Values{"Action": {sts.Action}, "RoleArn": {policy.UserARN(user)}, "WebIdentityToken": {token}}
	return s.anyone().send("POST /?"+more, form.Encode())
}

func (s *server) assumed(user, token string) *server {
	s.t.Helper()
	a := s.assume(user, token, "").is(200)
	temporary := s.as(a.element("AccessKeyId"), a.element("SecretAccessKey"))
	temporary.token = a.element("SessionToken")
	return temporary
}

func TestUsers(t *testing.T) {
	ring := startRing(t)
	root := serve(t, ring.Members[0].Socket, setup{})
	for _, bucket := range []string{"team-a", "team-b", "payroll"} {
		root.send("PUT /"+bucket, "").is(200)
		root.send("PUT /"+bucket+"/other/mine/key", "theirs").is(200)
	}
	root.run("a list reaches buckets by a pattern, and may create them", func(_ *testing.T, s *server) {
		user := s.enrolled(ring, enrolment("team", reaching("team-*", "", false)))
		user.send("PUT /team-c", "").is(200)
		user.send("PUT /team-c/key", "text").is(200)
		user.send("PUT /other", "").fails(403, "AccessDenied")
		user.send("PUT /team-c/stolen", "", "x-amz-copy-source: payroll/other/mine/key").fails(403, "AccessDenied")
		a := user.send("GET /", "")
		a.expect(a.element("Name") == "team-a team-b team-c", "its own buckets")
	})
	root.run("a prefix holds for every way to name a key", func(_ *testing.T, s *server) {
		user := s.enrolled(ring, enrolment("tenant", reaching("team-*", "mine/", false)))
		user.send("PUT /team-a/mine/key", "text").is(200)
		user.send("GET /team-a/mine/absent", "").fails(404, "NoSuchKey")
		user.send("GET /team-a?list-type=2&prefix=mine/", "").mentions("mine/key")
		for _, line := range []string{
			"GET /team-a/other/mine/key", "GET /team-a/other/absent", "PUT /team-a/mine", "GET /team-a", "GET /team-a?prefix=min", "GET /team-a?versions&prefix=",
			"GET /team-a?uploads", "GET /team-a?Prefix=mine/", "PUT /team-new",
		} {
			user.send(line, "").fails(403, "AccessDenied")
		}
		user.send("GET /team-a?prefix=mine/&prefix=other/", "").fails(400, "InvalidArgument")
		user.send("PUT /team-a/mine/copy", "", "x-amz-copy-source: team-a/other/mine/key").fails(403, "AccessDenied")
		user.post("team-a", "file", user.signedFields("team-a", nil, "key=other/form")...).fails(403, "AccessDenied")
		user.send("POST /team-a?delete", "<Delete><Object><Key>mine/key</Key></Object><Object><Key>other/mine/key</Key></Object></Delete>").
			mentions("<Deleted><Key>mine/key").mentions("<Error><Key>other/mine/key")
	})
	root.run("a document and a bucket's policy are judged together", func(_ *testing.T, s *server) {
		user := s.enrolled(ring, enrolment("ann", object.Rights{Policy: policyOf(
			`"Effect": "Allow", "Action": ["s3:GetObject", "s3:PutObject"], "Resource": "arn:aws:s3:::team-b/${aws:username}/*"`,
			`"Effect": "Deny", "Action": "s3:PutObject", "Resource": "arn:aws:s3:::payroll/*"`)}))
		user.send("PUT /team-b/ann/key", "text").is(200)
		user.send("PUT /team-b/bob/key", "text").fails(403, "AccessDenied")
		user.send("GET /payroll/other/mine/key", "").fails(403, "AccessDenied")
		const ann = `"Principal": {"AWS": "arn:aws:iam::ringstore:user/ann"}, "Action": "s3:*Object", "Resource": "*", "Effect": `
		s.send("PUT /payroll?policy", policyOf(ann+`"Allow"`)).is(204)
		s.send("PUT /team-b?policy", policyOf(ann+`"Deny"`)).is(204)
		user.send("GET /payroll/other/mine/key", "").reads("theirs")
		user.send("PUT /payroll/key", "").fails(403, "AccessDenied").mentions("user&#39;s policy denies")
		user.send("GET /team-b/ann/key", "").fails(403, "AccessDenied").mentions("bucket&#39;s policy denies")
	})
	root.run("a replaced key works for its overlap alone", func(t *testing.T, s *server) {
		wanted := enrolment("rotating", reaching("team-a", "", true))
		wanted.Overlap = time.Hour
		first := s.enrolled(ring, wanted)
		wanted.Key = &client.KeyPair{ID: "second", Secret: "second secret"}
		second := s.enrolled(ring, wanted)
		first.send("HEAD /team-a", "").is(200)
		second.send("HEAD /team-a", "").is(200)
		if _, err := s.gateway.keys.signer(t.Context(), first.id, "", time.Now().Add(time.Hour)); err == nil {
			t.Error("the key outlasts its overlap")
		}
		wanted.Overlap = 0
		s.enrolled(ring, wanted)
		time.Sleep(keyLifetime)
		first.send("HEAD /team-a", "").is(403)
		second.send("HEAD /team-a", "").is(200)
	})
	root.run("an upload is judged by the rights at its end", func(t *testing.T, s *server) {
		for buckets, want := range map[string]int{"team-*": 200, "payroll": 403} {
			name := fmt.Sprint("slow", want)
			user := s.enrolled(ring, enrolment(name, reaching("team-a", "", false)))
			request := user.signed("PUT /team-a/slow", "ab", "Expect: 100-continue")
			request.Body = io.NopCloser(readerFunc(func(p []byte) (int, error) {
				s.enrolled(ring, enrolment(name, reaching(buckets, "", false)))
				time.Sleep(keyLifetime)
				return copy(p, "ab"), io.EOF
			}))
			user.do(request).is(want)
		}
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestTemporaryKeys(t *testing.T) {
	ring := startRing(t)
	root := serve(t, ring.Members[0].Socket, setup{audit: true})
	root.send("PUT /bucket", "").is(200)
	wanted := enrolment("app", reaching("bucket", "", false), "pod")
	root.enrolled(ring, wanted)
	root.enrolled(ring, enrolment("admin", reaching("*", "", false), "trusted"))
	root.assume("app", newCluster(t).token("pod", nil), "").fails(400, "InvalidIdentityToken").mentions("trusts no cluster")
	cluster := trustNewCluster(t, ring)
	valid := cluster.token("pod", nil)
	pod := root.assumed("app", valid)

	pod.run("sign headers, links and forms on any member, also after the ring takes a key", func(t *testing.T, s *server) {
		s.send("PUT /bucket/key", "text").is(200)
		ring.Encrypt(1, crypt.NewKey())
		other := serve(t, ring.Members[3].Socket, setup{}).as(s.id, s.secret)
		other.token = s.token
		other.send("GET /bucket/key", "").reads("text")
		sdk := s.sdk(func(o *s3.Options) { o.Credentials = credentials.NewStaticCredentialsProvider(s.id, s.secret, s.token) })
		link, err := s3.NewPresignClient(sdk).PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("bucket"), Key: aws.String("key")})
		must(t, err)
		s.anyone().send("GET "+strings.TrimPrefix(link.URL, s.url), "").reads("text")
		s.post("bucket", "file", s.signedFields("bucket", nil, "key=form")...).is(204)
	})
	root.run("are refused for a token that proves too little", func(_ *testing.T, s *server) {
		header, claims, signature := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)), strings.Split(valid, ".")[1], strings.Split(valid, ".")[2]
		ago := func(d time.Duration) *jwt.NumericDate { return jwt.NewNumericDate(time.Now().Add(-d)) }
		for token, code := range map[string]string{
			header + "." + claims + ".":             "InvalidIdentityToken",
			header + "." + claims + "." + signature: "InvalidIdentityToken",
			valid[:len(valid)-len(signature)]:       "InvalidIdentityToken",
			"text":                                  "InvalidIdentityToken",
			newCluster(cluster.t).token("pod", nil): "InvalidIdentityToken",
			cluster.tokenSigned(jose.SigningKey{Algorithm: jose.HS256, Key: []byte(cluster.issuer.KeySet)}, "pod", nil): "InvalidIdentityToken",
			cluster.token("pod", func(c *jwt.Claims) { c.Audience = jwt.Audience{"another ring"} }):                     "InvalidIdentityToken",
			cluster.token("pod", func(c *jwt.Claims) { c.Issuer = "https://other.test" }):                               "InvalidIdentityToken",
			cluster.token("pod", func(c *jwt.Claims) { c.Expiry = nil }):                                                "InvalidIdentityToken",
			cluster.token("pod", func(c *jwt.Claims) { c.NotBefore = ago(-time.Hour) }):                                 "InvalidIdentityToken",
			cluster.token("pod", func(c *jwt.Claims) { c.Expiry = ago(time.Second) }):                                   "ExpiredTokenException",
		} {
			s.assume("app", token, "").fails(400, code)
		}
		s.assume("app", cluster.token("trusted", nil), "").fails(403, "AccessDenied")
		s.assume("admin", valid, "").fails(403, "AccessDenied")
		s.assume("nobody", valid, "").fails(403, "AccessDenied")
	})
	root.run("are refused for what a ring cannot honour", func(_ *testing.T, s *server) {
		for _, more := range []string{"Policy={}", "PolicyArns.member.1.arn=a", "DurationSeconds=899", "DurationSeconds=43201", "RoleArn=app", "RoleSessionName=a+b"} {
			s.assume("app", valid, more).fails(400, "ValidationError")
		}
		s.assume("app", strings.Repeat("a", sts.MaxRequestBytes), "").fails(400, "ValidationError")
		s.assume("app", valid, "Action=AssumeRole").fails(400, "InvalidAction")
	})
	pod.run("cannot be stretched, or turned to another user", func(t *testing.T, s *server) {
		parent, err := ring.Members[0].Client.AccessKey(t.Context(), object.AccountKeyID("app", "pod"))
		must(t, err)
		signing := func(session sts.Session, secret string) *answer {
			forged := s.as(session.ID, secret)
			forged.token = session.Token
			return forged.send("GET /bucket/key", "")
		}
		for _, id := range []string{parent.ID, object.AccountKeyID("admin", "trusted"), "app", rootID} {
			longer := sts.NewSession(object.AccessKey{ID: id}, time.Now().Add(24*time.Hour))
			longer.ID = s.id
			signing(longer, s.secret).is(403)
		}
		// Nor can a lasting key make temporary ones, which would hide it in the audit log.
		own := sts.NewSession(object.AccessKey{ID: "app"}, time.Now().Add(time.Hour))
		signing(own, own.Secret(object.AccessKey{Secret: "app-secret"})).fails(403, "InvalidAccessKeyId")
		expired := sts.NewSession(parent, time.Now().Add(-time.Second))
		signing(expired, expired.Secret(parent)).fails(400, "ExpiredToken")
		s.as(s.id, s.secret).send("GET /bucket/key", "").fails(403, "InvalidAccessKeyId")
	})
	pod.run("are in the audit log by their account, with no secret", func(t *testing.T, s *server) {
		for _, a := range []*answer{s.send("GET /bucket/key", ""), s.assume("app", valid, "")} {
			if entry := s.audited(a); entry.Caller != policy.UserARN("app") || entry.ServiceAccount != "pod" || !strings.HasPrefix(entry.AccessKeyID, "ASIA") {
				t.Errorf("the entry is %+v", entry)
			}
		}
		if logs := s.auditLog.String() + s.logs.String(); strings.Contains(logs, s.secret) || strings.Contains(logs, s.token) || strings.Contains(logs, valid) {
			t.Errorf("a secret is in:\n%s", logs)
		}
	})
	pod.run("end with their account's place on the list, for good", func(_ *testing.T, s *server) {
		s.send("HEAD /bucket", "").is(http.StatusOK)
		s.enrolled(ring, enrolment("app", wanted.User.Rights))
		time.Sleep(keyLifetime)
		s.send("GET /bucket/key", "").fails(403, "InvalidAccessKeyId")
		s.assume("app", valid, "").fails(403, "AccessDenied")
		s.enrolled(ring, wanted)
		s.assumed("app", valid).send("GET /bucket/key", "").reads("text")
		s.send("GET /bucket/key", "").fails(403, "SignatureDoesNotMatch")
	})
}

func TestNoUserIsStoredOrNamedBeforeTheLevelRises(t *testing.T) {
	ring := agenttest.Start(t, agenttest.Options{Settings: ed425, Hold: true})
	must(t, ring.Members[0].Admin.Raise(t.Context(), feature.History))
	s := serve(t, ring.Members[0].Socket, setup{})
	s.send("PUT /bucket", "").is(200)
	const statement = `"Effect": "Deny", "Action": "s3:GetObject", "Resource": "*", "Principal": {"AWS": "arn:aws:iam::ringstore:%s\/ann"}`
	s.send("PUT /bucket?policy", policyOf(fmt.Sprintf(statement, "ringbucket"))).is(204)
	s.send("PUT /bucket?policy", policyOf(fmt.Sprintf(statement, "user"))).fails(501, "NotImplemented").mentions("feature level")
	_, enrolErr := ring.Members[0].Admin.Enrol(t.Context(), enrolment("ann", object.Rights{}))
	for _, err := range []error{enrolErr, ring.Members[0].Admin.Trust(t.Context(), newCluster(t).issuer)} {
		if !errors.Is(err, object.ErrLevel) {
			t.Errorf("got %v, want %v", err, object.ErrLevel)
		}
	}
}
