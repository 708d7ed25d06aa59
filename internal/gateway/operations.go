package gateway

import (
	"maps"
	"net/http"
	"slices"

	"ringstore.io/ringstore/internal/gateway/restore"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// operation is one action of the S3 API.
type operation struct {
	name   string
	method string
	target target
	// selector is the query parameter that picks this operation over the plain one.
	selector string
	action   policy.Action
	traits   traits
	load     load
	handle   func(*Gateway, *request) error
	// parameters are the other query parameters that it understands.
	parameters []string
}

// traits say what, besides its action, an operation needs leave for.
type traits int

const plain traits = 0

const (
	// creating makes a bucket or an object, with the ACL, the tags and the lock of its headers.
	creating traits = 1 << iota
	// continuing adds to a multipart upload.
	continuing
	// committing makes an object visible.
	committing
	// copying takes its bytes from the object in x-amz-copy-source.
	copying
	// probing only asks whether the bucket exists.
	probing
	// judgedByBody is only screened beforehand. Its handler must ask for leave once it has read the body.
	judgedByBody
)

func (op *operation) is(trait traits) bool { return op.traits&trait != 0 }

var (
	listParameters = []string{"prefix", "delimiter", "encoding-type", "max-keys"}
	readParameters = append([]string{"versionId", "partNumber"}, slices.Collect(maps.Keys(headerOverrides))...)
	onlyVersion    = []string{"versionId"}
)

// operations is searched in order, so one with no selector comes after its siblings.
var operations = slices.Concat(probes(), []operation{
	{"ListBuckets", http.MethodGet, onService, "", "ListAllMyBuckets", plain, document, (*Gateway).listBuckets, []string{"prefix", "max-buckets", "continuation-token"}},

	{"GetBucketCors", http.MethodGet, onBucket, "cors", "GetBucketCORS", plain, lookup, (*Gateway).getCORS, nil},
	{"PutBucketCors", http.MethodPut, onBucket, "cors", "PutBucketCORS", plain, document, (*Gateway).putCORS, nil},
	{"DeleteBucketCors", http.MethodDelete, onBucket, "cors", "PutBucketCORS", plain, lookup, deleteRules(object.CORSPart), nil},
	{"GetBucketPolicy", http.MethodGet, onBucket, "policy", "GetBucketPolicy", plain, lookup, (*Gateway).getPolicy, nil},
	{"PutBucketPolicy", http.MethodPut, onBucket, "policy", "PutBucketPolicy", plain, document, (*Gateway).putPolicy, nil},
	{"DeleteBucketPolicy", http.MethodDelete, onBucket, "policy", "DeleteBucketPolicy", plain, lookup, deleteRules(object.PolicyPart), nil},
	{"GetBucketPolicyStatus", http.MethodGet, onBucket, "policyStatus", "GetBucketPolicyStatus", plain, lookup, (*Gateway).getPolicyStatus, nil},
	{"GetPublicAccessBlock", http.MethodGet, onBucket, "publicAccessBlock", "GetBucketPublicAccessBlock", plain, lookup, (*Gateway).getPublicAccessBlock, nil},
	{"PutPublicAccessBlock", http.MethodPut, onBucket, "publicAccessBlock", "PutBucketPublicAccessBlock", plain, document, (*Gateway).putPublicAccessBlock, nil},
	{"DeletePublicAccessBlock", http.MethodDelete, onBucket, "publicAccessBlock", "PutBucketPublicAccessBlock", plain, lookup, deleteRules(object.BlockPart), nil},

	{"GetBucketVersioning", http.MethodGet, onBucket, "versioning", "GetBucketVersioning", plain, lookup, (*Gateway).getVersioning, nil},
	{"PutBucketVersioning", http.MethodPut, onBucket, "versioning", "PutBucketVersioning", plain, document, (*Gateway).putVersioning, nil},
	{"GetBucketLifecycleConfiguration", http.MethodGet, onBucket, "lifecycle", "GetLifecycleConfiguration", plain, document, (*Gateway).getLifecycle, nil},
	{"PutBucketLifecycleConfiguration", http.MethodPut, onBucket, "lifecycle", policy.PutLifecycle, plain, document, (*Gateway).putLifecycle, nil},
	{"DeleteBucketLifecycle", http.MethodDelete, onBucket, "lifecycle", policy.PutLifecycle, plain, lookup, deleteRules(object.LifecyclePart), nil},
	{"GetObjectLockConfiguration", http.MethodGet, onBucket, "object-lock", "GetBucketObjectLockConfiguration", plain, lookup, (*Gateway).getLockConfiguration, nil},
	{"PutObjectLockConfiguration", http.MethodPut, onBucket, "object-lock", policy.PutLockConfiguration, plain, document, (*Gateway).putLockConfiguration, nil},
	{"GetBucketEncryption", http.MethodGet, onBucket, "encryption", "GetEncryptionConfiguration", plain, lookup, (*Gateway).getEncryption, nil},
	{"PutBucketEncryption", http.MethodPut, onBucket, "encryption", "PutEncryptionConfiguration", plain, document, (*Gateway).putEncryption, nil},
	{"DeleteBucketEncryption", http.MethodDelete, onBucket, "encryption", "PutEncryptionConfiguration", plain, lookup, deleteRules(object.EncryptionPart), nil},
	{"RestoreBucket", http.MethodPost, onBucket, restore.Selector, policy.RestoreBucket, plain, document, (*Gateway).restoreBucket, nil},

	{"GetBucketLocation", http.MethodGet, onBucket, "location", "GetBucketLocation", plain, lookup, (*Gateway).getBucketLocation, nil},
	{"GetBucketAcl", http.MethodGet, onBucket, "acl", "GetBucketAcl", plain, lookup, (*Gateway).getBucketACL, nil},
	{"GetBucketTagging", http.MethodGet, onBucket, "tagging", "GetBucketTagging", plain, lookup, (*Gateway).getBucketTagging, nil},
	{"ListMultipartUploads", http.MethodGet, onBucket, "uploads", "ListBucketMultipartUploads", plain, document, (*Gateway).listUploads, slices.Concat(listParameters, []string{"max-uploads", "key-marker", "upload-id-marker"})},
	{"ListObjectVersions", http.MethodGet, onBucket, "versions", "ListBucketVersions", plain, document, (*Gateway).listVersions, slices.Concat(listParameters, []string{"key-marker", "version-id-marker"})},
	{"ListObjectsV2", http.MethodGet, onBucket, "list-type", "ListBucket", plain, document, (*Gateway).listObjectsV2, slices.Concat(listParameters, []string{"continuation-token", "start-after", "fetch-owner"})},
	{"ListObjects", http.MethodGet, onBucket, "", "ListBucket", plain, document, (*Gateway).listObjects, slices.Concat(listParameters, []string{"marker"})},
	{"HeadBucket", http.MethodHead, onBucket, "", "ListBucket", probing, lookup, (*Gateway).headBucket, nil},
	{"PutBucketAcl", http.MethodPut, onBucket, "acl", "PutBucketAcl", judgedByBody, document, (*Gateway).putACL, nil},
	{"PutBucketTagging", http.MethodPut, onBucket, "tagging", "PutBucketTagging", judgedByBody, document, (*Gateway).putTagging, nil},
	{"CreateBucket", http.MethodPut, onBucket, "", "CreateBucket", creating, document, (*Gateway).createBucket, nil},
	{"DeleteObjects", http.MethodPost, onBucket, "delete", "DeleteObject", judgedByBody, document, (*Gateway).deleteObjects, nil},
	{"PostObject", http.MethodPost, onBucket, "", "PutObject", creating | committing, oneBody, (*Gateway).postObject, nil},
	{"DeleteBucketTagging", http.MethodDelete, onBucket, "tagging", "PutBucketTagging", plain, lookup, (*Gateway).deleteTagging, nil},
	{"DeleteBucket", http.MethodDelete, onBucket, "", "DeleteBucket", plain, lookup, (*Gateway).deleteBucket, nil},

	{"GetObjectAcl", http.MethodGet, onObject, "acl", "GetObjectAcl", plain, lookup, (*Gateway).getObjectACL, onlyVersion},
	{"GetObjectTagging", http.MethodGet, onObject, "tagging", "GetObjectTagging", plain, lookup, (*Gateway).getObjectTagging, onlyVersion},
	{"GetObjectAttributes", http.MethodGet, onObject, "attributes", "GetObjectAttributes", plain, document, (*Gateway).getObjectAttributes, onlyVersion},
	{"GetObjectRetention", http.MethodGet, onObject, "retention", policy.GetObjectRetention, plain, lookup, (*Gateway).getRetention, onlyVersion},
	{"GetObjectLegalHold", http.MethodGet, onObject, "legal-hold", policy.GetObjectLegalHold, plain, lookup, (*Gateway).getLegalHold, onlyVersion},
	{"ListParts", http.MethodGet, onObject, "uploadId", "ListMultipartUploadParts", plain, document, (*Gateway).listParts, []string{"max-parts", "part-number-marker", "encoding-type"}},
	{"GetObject", http.MethodGet, onObject, "", "GetObject", plain, oneBody, (*Gateway).getObject, readParameters},
	{"HeadObject", http.MethodHead, onObject, "", "GetObject", plain, lookup, (*Gateway).headObject, readParameters},
	{"PutObjectAcl", http.MethodPut, onObject, "acl", "PutObjectAcl", judgedByBody, document, (*Gateway).putACL, onlyVersion},
	{"PutObjectTagging", http.MethodPut, onObject, "tagging", "PutObjectTagging", judgedByBody, document, (*Gateway).putTagging, onlyVersion},
	{"PutObjectRetention", http.MethodPut, onObject, "retention", policy.PutObjectRetention, judgedByBody, document, (*Gateway).putRetention, onlyVersion},
	{"PutObjectLegalHold", http.MethodPut, onObject, "legal-hold", policy.PutObjectLegalHold, judgedByBody, document, (*Gateway).putLegalHold, onlyVersion},
	{"UploadPart", http.MethodPut, onObject, "uploadId", "PutObject", continuing, oneBody, (*Gateway).uploadPart, []string{"partNumber"}},
	{"PutObject", http.MethodPut, onObject, "", "PutObject", creating | committing, oneBody, (*Gateway).putObject, nil},
	{"CreateMultipartUpload", http.MethodPost, onObject, "uploads", "PutObject", creating, lookup, (*Gateway).createUpload, nil},
	{"CompleteMultipartUpload", http.MethodPost, onObject, "uploadId", "PutObject", continuing | committing, document, (*Gateway).completeUpload, nil},
	{"DeleteObjectTagging", http.MethodDelete, onObject, "tagging", "DeleteObjectTagging", plain, lookup, (*Gateway).deleteTagging, onlyVersion},
	{"AbortMultipartUpload", http.MethodDelete, onObject, "uploadId", "AbortMultipartUpload", plain, lookup, (*Gateway).abortUpload, nil},
	{"DeleteObject", http.MethodDelete, onObject, "", "DeleteObject", plain, lookup, (*Gateway).deleteObject, onlyVersion},
})

// copyOperations are those of requests with x-amz-copy-source.
var copyOperations = []operation{
	{"UploadPartCopy", http.MethodPut, onObject, "uploadId", "PutObject", continuing | copying, twoBodies, (*Gateway).copyPart, []string{"partNumber"}},
	{"CopyObject", http.MethodPut, onObject, "", "PutObject", creating | committing | copying, twoBodies, (*Gateway).copyObject, nil},
}

func route(r *request) (*operation, error) {
	table := operations
	if _, hasSource := r.Header["X-Amz-Copy-Source"]; hasSource && r.Method == http.MethodPut {
		table = copyOperations
	}
	for i := range table {
		op := &table[i]
		if op.method == r.Method && op.target == r.target && (op.selector == "" || r.query.Has(op.selector)) {
			return op, nil
		}
	}
	return nil, s3error.NotImplemented.Errorf("RingStore does not implement this %s request.", r.Method)
}
