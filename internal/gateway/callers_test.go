package gateway

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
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

	"PutObject": {writingKey, true}, "PostObject": {writingKey, true}, "CopyObject": {writingKey, true}, "DeleteObject": {writingKey, true},
	"DeleteObjects": {writingKey, true}, "CreateMultipartUpload": {writingKey, true}, "UploadPart": {writingKey, true},
	"UploadPartCopy": {writingKey, true}, "CompleteMultipartUpload": {writingKey, true}, "AbortMultipartUpload": {writingKey, true},

	"PutObjectAcl": {writingKey, false}, "PutObjectTagging": {writingKey, false}, "DeleteObjectTagging": {writingKey, false},
	"CreateBucket": {writingKey, false}, "PutBucketTagging": {writingKey, false}, "DeleteBucketTagging": {writingKey, false},
	"PutBucketCors": {writingKey, false}, "DeleteBucketCors": {writingKey, false},
	"DeleteBucketAnalyticsConfiguration": {writingKey, false}, "DeleteBucketEncryption": {writingKey, false},
	"DeleteBucketIntelligentTieringConfiguration": {writingKey, false}, "DeleteBucketInventoryConfiguration": {writingKey, false},
	"DeleteBucketLifecycle": {writingKey, false}, "DeleteBucketMetricsConfiguration": {writingKey, false},
	"DeleteBucketOwnershipControls": {writingKey, false}, "DeleteBucketReplication": {writingKey, false}, "DeleteBucketWebsite": {writingKey, false},

	"DeleteBucket": {rootKey, false}, "PutBucketAcl": {rootKey, false}, "PutBucketPolicy": {rootKey, false}, "DeleteBucketPolicy": {rootKey, false},
	"PutPublicAccessBlock": {rootKey, false}, "DeletePublicAccessBlock": {rootKey, false},
}

// bodies are those of the operations that are judged only once their body has been read.
var bodies = map[string]string{
	"DeleteObjects":    "<Delete><Object><Key>doomed</Key></Object></Delete>",
	"PutObjectTagging": "<Tagging><TagSet/></Tagging>",
	"PutBucketTagging": "<Tagging><TagSet/></Tagging>",
	"PutObjectAcl":     publicGrants,
	"PutBucketAcl":     publicGrants,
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

func TestEveryOperationWithEveryCaller(t *testing.T) {
	ring, root := startPublic(t)
	all := slices.Concat(operations, copyOperations)
	for _, op := range all {
		if _, listed := callers[op.name]; !listed {
			t.Fatalf("%s is not in the table of callers", op.name)
		}
	}
	if len(all) != len(callers) {
		t.Fatalf("the table has %d operations, and the gateway %d", len(callers), len(all))
	}
	var revokedAt time.Time
	for _, bucket := range []string{"plain", "open", "denied"} {
		root.granted(ring, "writer-"+bucket, bucket, false, 0)
		root.granted(ring, "reader-"+bucket, bucket, true, 0)
		root.granted(ring, "revoked-"+bucket, bucket, false, 0).send("HEAD /"+bucket, "").is(200)
		must(t, ring.Members[1].Admin.Revoke(t.Context(), "revoked-"+bucket))
		revokedAt = time.Now()
		root.send("PUT /"+bucket+"/key", "text", "x-amz-acl: "+map[bool]string{true: "public-read", false: "private"}[bucket == "open"]).is(200)
	}
	root.send("PUT /open?acl", "", "x-amz-acl: public-read-write").is(200)
	denial := policyOf(`"Effect": "Deny", "Principal": "*", "Action": "s3:*", "Resource": "arn:aws:s3:::denied*"`)
	root.send("PUT /denied?policy", denial).is(204)
	stranger := root.granted(ring, "stranger", "bucket", false, 0)
	time.Sleep(time.Until(revokedAt.Add(keyLifetime)))

	for _, bucket := range []string{"plain", "open", "denied"} {
		key := func(kind string) *server { return root.as(kind+"-"+bucket, kind+"-"+bucket+"-secret") }
		const unsigned, invalid = anyKey - 1, anyKey - 2
		// The root key is last, since what it does changes the rules.
		for _, caller := range []struct {
			name  string
			s     *server
			power least
		}{
			{"no key", root.anyone(), unsigned}, {"a revoked key", key("revoked"), invalid}, {"a wrong secret", root.as(rootID, "a guess"), invalid},
			{"another bucket's key", stranger, anyKey}, {"a read-only key", key("reader"), readOnlyKey}, {"the bucket's key", key("writer"), writingKey},
			{"the root key", root, rootKey},
		} {
			caller.s.run(fmt.Sprint(caller.name, " in the bucket ", bucket), func(t *testing.T, s *server) {
				for _, op := range all {
					who := callers[op.name]
					want := caller.power >= who.least || bucket == "open" && who.public && caller.power != invalid
					if bucket == "denied" && op.target != onService {
						want = caller.power == rootKey && strings.HasSuffix(op.name, "BucketPolicy")
					}
					if a, allowed := s.attempt(op, bucket); allowed != want {
						t.Errorf("%s: allowed is %t, want %t: %s %s", op.name, allowed, want, a.Status, a.body)
					}
					if bucket == "denied" && op.name == "DeleteBucketPolicy" {
						root.send("PUT /denied?policy", denial).is(204)
					}
				}
			})
		}
	}
}
