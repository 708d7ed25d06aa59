package gateway

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/console"
	"ringstore.io/ringstore/internal/object"
)

// least is the weakest caller that may do an operation.
type least int

const (
	anyKey least = iota
	readOnlyKey
	writingKey
	rootKey
)

// callers says who may do each operation in a bucket with no rules, and whether the bucket's ACL
// public-read-write opens it to anyone, for an object that is public-read.
var callers = map[string]struct {
	least  least
	public bool
}{
	"ListBuckets": {anyKey, false},

	"HeadBucket": {readOnlyKey, true}, "ListObjects": {readOnlyKey, true}, "ListObjectsV2": {readOnlyKey, true},
	"ListObjectVersions": {readOnlyKey, true}, "ListMultipartUploads": {readOnlyKey, true}, "ListParts": {readOnlyKey, true},
	"GetObject": {readOnlyKey, true}, "HeadObject": {readOnlyKey, true}, "GetObjectAttributes": {readOnlyKey, true},

	"GetObjectAcl": {readOnlyKey, false}, "GetObjectTagging": {readOnlyKey, false}, "GetBucketAcl": {readOnlyKey, false},
	"GetBucketCors": {readOnlyKey, false}, "GetBucketLocation": {readOnlyKey, false}, "GetBucketPolicy": {readOnlyKey, false},
	"GetBucketPolicyStatus": {readOnlyKey, false}, "GetBucketTagging": {readOnlyKey, false}, "GetPublicAccessBlock": {readOnlyKey, false},
	"GetBucketAccelerateConfiguration": {readOnlyKey, false}, "GetBucketEncryption": {readOnlyKey, false},
	"GetBucketLifecycleConfiguration": {readOnlyKey, false}, "GetBucketLogging": {readOnlyKey, false},
	"GetBucketNotificationConfiguration": {readOnlyKey, false}, "GetBucketOwnershipControls": {readOnlyKey, false},
	"GetBucketReplication": {readOnlyKey, false}, "GetBucketRequestPayment": {readOnlyKey, false}, "GetBucketVersioning": {readOnlyKey, false},
	"GetBucketWebsite": {readOnlyKey, false}, "GetObjectLockConfiguration": {readOnlyKey, false},
	"GetObjectRetention": {readOnlyKey, false}, "GetObjectLegalHold": {readOnlyKey, false},

	"PutObject": {writingKey, true}, "PostObject": {writingKey, true}, "CopyObject": {writingKey, true}, "DeleteObject": {writingKey, true},
	"DeleteObjects": {writingKey, true}, "CreateMultipartUpload": {writingKey, true}, "UploadPart": {writingKey, true},
	"UploadPartCopy": {writingKey, true}, "CompleteMultipartUpload": {writingKey, true}, "AbortMultipartUpload": {writingKey, true},

	"PutObjectAcl": {writingKey, false}, "PutObjectTagging": {writingKey, false}, "DeleteObjectTagging": {writingKey, false},
	"CreateBucket": {writingKey, false}, "PutBucketTagging": {writingKey, false}, "DeleteBucketTagging": {writingKey, false},
	"PutBucketCors": {writingKey, false}, "DeleteBucketCors": {writingKey, false},
	"PutBucketVersioning": {writingKey, false}, "PutBucketLifecycleConfiguration": {writingKey, false}, "PutBucketEncryption": {writingKey, false},
	"PutObjectLockConfiguration": {writingKey, false}, "PutObjectRetention": {writingKey, false}, "PutObjectLegalHold": {writingKey, false},
	"DeleteBucketAnalyticsConfiguration": {writingKey, false}, "DeleteBucketEncryption": {writingKey, false},
	"DeleteBucketIntelligentTieringConfiguration": {writingKey, false}, "DeleteBucketInventoryConfiguration": {writingKey, false},
	"DeleteBucketLifecycle": {writingKey, false}, "DeleteBucketMetricsConfiguration": {writingKey, false},
	"DeleteBucketOwnershipControls": {writingKey, false}, "DeleteBucketReplication": {writingKey, false}, "DeleteBucketWebsite": {writingKey, false},

	"DeleteBucket": {rootKey, false}, "PutBucketAcl": {rootKey, false}, "PutBucketPolicy": {rootKey, false}, "DeleteBucketPolicy": {rootKey, false},
	"PutPublicAccessBlock": {rootKey, false}, "DeletePublicAccessBlock": {rootKey, false}, "RestoreBucket": {rootKey, false},
}

// bodies are those of the operations that are judged only once their body has been read.
var bodies = map[string]string{
	"DeleteObjects":      "<Delete><Object><Key>doomed</Key></Object></Delete>",
	"PutObjectTagging":   "<Tagging><TagSet/></Tagging>",
	"PutBucketTagging":   "<Tagging><TagSet/></Tagging>",
	"PutObjectAcl":       publicGrants,
	"PutBucketAcl":       publicGrants,
	"PutObjectRetention": "<Retention/>",
	"PutObjectLegalHold": "<LegalHold><Status>OFF</Status></LegalHold>",
}

const publicGrants = "<AccessControlPolicy><AccessControlList><Grant><Grantee><URI>" + allUsers + "</URI></Grantee>" +
	"<Permission>READ</Permission></Grant></AccessControlList></AccessControlPolicy>"

// attempt makes the request of an operation, and says whether it got past authorization.
func (s *server) attempt(op operation, bucket string) (*answer, bool) {
	s.t.Helper()
	key := "/key"
	if op.method == http.MethodDelete || op.selector == "" && op.method == http.MethodPut {
		key = "/doomed"
	}
	line := op.method + " " + []string{"/", "/" + bucket, "/" + bucket + key}[op.target]
	if op.selector != "" {
		line += "?" + op.selector + "=2"
	}
	var a *answer
	switch {
	case op.name == "PostObject":
		a = s.post(bucket, "file", s.signedFields(bucket, nil, "key=doomed")...)
	case strings.Contains(op.name, "Copy"):
		a = s.send(line, "", "x-amz-copy-source: "+bucket+"/key")
	default:
		a = s.send(line, bodies[op.name])
	}
	a.expect(a.StatusCode < 500, "an answer")
	return a, a.StatusCode != http.StatusForbidden && a.element("Code") != "AccessDenied"
}

// Callers that are weaker than any key.
const unsigned, invalid = anyKey - 1, anyKey - 2

// caller has a power in the buckets plain, open and denied.
type caller struct {
	name  string
	in    func(bucket string) *server
	power least
	// only, if set, lists the operations to which a prefix limits that power.
	only []string
}

var threeBuckets = []string{"plain", "open", "denied"}

var denyingAll = policyOf(`"Effect": "Deny", "Principal": "*", "Action": "s3:*", "Resource": "arn:aws:s3:::denied*"`)

// withinPrefix is what a user with a prefix may do to a bucket as a whole.
var withinPrefix = strings.Fields(`ListBuckets HeadBucket CreateBucket GetBucketLocation GetBucketVersioning GetObjectLockConfiguration GetBucketEncryption`)

// everyCaller makes the three buckets. The weakest come first, since what the others do changes the rules.
func everyCaller(t *testing.T) (root *server, _ []caller) {
	ring, root := startPublic(t)
	for _, bucket := range threeBuckets {
		root.granted(ring, "writer-"+bucket, bucket, false, 0)
		root.granted(ring, "reader-"+bucket, bucket, true, 0)
		root.granted(ring, "revoked-"+bucket, bucket, false, 0).send("HEAD /"+bucket, "").is(200)
		must(t, ring.Members[1].Admin.Revoke(t.Context(), "revoked-"+bucket))
		root.send("PUT /"+bucket+"/key", "text", "x-amz-acl: "+map[bool]string{true: "public-read", false: "private"}[bucket == "open"]).is(200)
	}
	root.send("PUT /open?acl", "", "x-amz-acl: public-read-write").is(200)
	root.send("PUT /denied?policy", denyingAll).is(204)

	cluster := trustNewCluster(t, ring)
	always := func(s *server) func(string) *server { return func(string) *server { return s } }
	user := func(name string, rights object.Rights) func(string) *server {
		return always(root.enrolled(ring, enrolment(name, rights, "pod")))
	}
	temporary := func(name string) func(string) *server { return always(root.assumed(name, cluster.token("pod", nil))) }
	key := func(kind string) func(string) *server {
		return func(bucket string) *server { return root.as(kind+"-"+bucket, kind+"-"+bucket+"-secret") }
	}
	all := []caller{
		{"no key", always(root.anyone()), unsigned, nil},
		{"a revoked key", key("revoked"), invalid, nil},
		{"a wrong secret", always(root.as(rootID, "a guess")), invalid, nil},
		{"another bucket's key", always(root.granted(ring, "stranger", "bucket", false, 0)), anyKey, nil},
		{"a removed user", user("removed", reaching("*", "", false)), invalid, nil},
		{"its temporary key", temporary("removed"), invalid, nil},
		{"a user of other buckets", user("other", reaching("bucket*", "", false)), anyKey, nil},
		{"a user with a policy for others", user("elsewhere", allowing("s3:*", "arn:aws:s3:::bucket*")), anyKey, nil},
		{"a user of another prefix", user("aside", reaching("*", "aside/", false)), writingKey, withinPrefix},
		{"a reading user", user("viewer", reaching("*", "", true)), readOnlyKey, nil},
		{"the reader's temporary key", temporary("viewer"), readOnlyKey, nil},
		{"a read-only key", key("reader"), readOnlyKey, nil},
		{"the bucket's key", key("writer"), writingKey, nil},
		{"a writing user", user("editor", reaching("*", "", false)), writingKey, nil},
		{"the writer's temporary key", temporary("editor"), writingKey, nil},
		{"a user whose policy allows all", user("almighty", allowing("s3:*", "*")), writingKey, nil},
		{"the root key", always(root), rootKey, nil},
	}
	must(t, ring.Members[1].Admin.KeepUsers(t.Context(), strings.Fields("other elsewhere aside viewer editor almighty")))
	time.Sleep(keyLifetime)
	return root, all
}

func (c caller) may(operation, bucket string) bool {
	who := callers[operation]
	if bucket == "denied" && operation != "ListBuckets" {
		return c.power == rootKey && strings.HasSuffix(operation, "BucketPolicy")
	}
	return c.power >= who.least && (c.only == nil || slices.Contains(c.only, operation)) || bucket == "open" && who.public && c.power != invalid
}

func TestEveryOperationWithEveryCaller(t *testing.T) {
	all := slices.Concat(operations, copyOperations)
	for _, op := range all {
		if _, listed := callers[op.name]; !listed {
			t.Fatalf("%s is not in the table of callers", op.name)
		}
	}
	if len(all) != len(callers) {
		t.Fatalf("the table has %d operations, and the gateway %d", len(callers), len(all))
	}
	root, everyone := everyCaller(t)
	for _, bucket := range threeBuckets {
		for _, caller := range everyone {
			caller.in(bucket).run(fmt.Sprint(caller.name, " in the bucket ", bucket), func(t *testing.T, s *server) {
				for _, op := range all {
					if a, allowed := s.attempt(op, bucket); allowed != caller.may(op.name, bucket) {
						t.Errorf("%s: allowed is %t: %s %s", op.name, allowed, a.Status, a.body)
					}
					if bucket == "denied" && op.name == "DeleteBucketPolicy" {
						root.send("PUT /denied?policy", denyingAll).is(204)
					}
				}
			})
		}
	}
}

// These stand in for an operation in consoleRoutes.
const forAnyone, forAnyKey, forRootKey = "anyone", "any key", "the root key"

// consoleRoutes gives the operation whose callers each route has, and a form for it.
var consoleRoutes = map[string]struct{ as, form string }{
	"GET /static/{file}": {forAnyone, ""}, "GET /signin": {forAnyone, ""}, "POST /signin": {forAnyone, "id=" + rootID + "&secret=" + url.QueryEscape(rootSecret)},
	"POST /signout": {forAnyKey, ""}, "GET /{$}": {forAnyKey, ""}, "GET /ring": {forRootKey, ""}, "GET /ring/live": {forRootKey, ""},

	"GET /buckets": {"ListBuckets", ""}, "POST /buckets/create": {"CreateBucket", "name=BUCKET"}, "GET /settings": {"HeadBucket", ""},
	"POST /settings/versioning": {"PutBucketVersioning", "status=Enabled"}, "POST /settings/policy": {"PutBucketPolicy", "policy=malformed"},
	"POST /settings/delete": {"DeleteBucket", ""},

	"GET /folder": {"ListObjects", ""}, "POST /folder/delete": {"DeleteObject", "key=doomed"}, "GET /object": {"GetObject", ""},
	"GET /object/download": {"GetObject", ""}, "GET /object/image": {"GetObject", ""}, "POST /object/share": {"GetObject", "endpoint=http://s3.test&life=1h"},
	"POST /object/restore": {"CopyObject", ""}, "POST /object/delete": {"DeleteObject", ""},

	"POST /upload/begin": {"CreateMultipartUpload", ""}, "PUT /upload": {"PutObject", "text"},
	"POST /upload/complete": {"CompleteMultipartUpload", "etags=a"}, "POST /upload/abort": {"AbortMultipartUpload", ""},
}

func TestEveryRouteOfTheConsoleWithEveryCaller(t *testing.T) {
	if !slices.Equal(slices.Sorted(maps.Keys(consoleRoutes)), slices.Sorted(slices.Values(console.Routes()))) {
		t.Fatalf("the table of callers does not have these routes, and no others: %q", console.Routes())
	}
	_, everyone := everyCaller(t)
	for _, bucket := range []string{"plain", "denied"} {
		for _, caller := range everyone {
			caller.in(bucket).run(fmt.Sprint(caller.name, " in the bucket ", bucket), func(t *testing.T, s *server) {
				b, _ := s.signIn()
				for pattern, route := range consoleRoutes {
					line := strings.NewReplacer("{file}", "page.js", "{$}", "").Replace(pattern) + "?bucket=" + bucket + "&replace&key="
					switch route.as {
					case "GetObject":
						line += "key"
					case "CopyObject":
						line += "key&version=null"
					default:
						line += "doomed"
					}
					want := map[string]bool{forAnyone: true, forAnyKey: caller.power >= anyKey, forRootKey: caller.power == rootKey}[route.as]
					if _, isOperation := callers[route.as]; isOperation {
						// The root key must reach the page on which it can remove a policy.
						want = caller.may(route.as, bucket) || caller.power == rootKey && pattern == "GET /settings"
					}
					a := b.send(line, strings.Replace(route.form, "BUCKET", bucket, 1))
					if allowed := a.StatusCode != http.StatusUnauthorized && a.StatusCode != http.StatusForbidden; allowed != want || a.StatusCode >= 500 {
						t.Errorf("%s: allowed is %t: %s %.300s", pattern, allowed, a.Status, a.body)
					}
					if !strings.HasPrefix(pattern, "GET") && route.as != forAnyone && b.token != "" {
						b.withToken("another").send(line, route.form).is(403).mentions("own page")
					}
				}
			})
		}
	}
}
