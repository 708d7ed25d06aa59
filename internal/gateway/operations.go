package gateway

import (
	"maps"
	"net/http"
	"slices"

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
	kind     operationKind
	load     load
	handle   func(*Gateway, *request) error
	// parameters are the other query parameters that it understands.
	parameters []string
}

// operationKind says what, besides its action, an operation needs leave for.
type operationKind int

const (
	plain operationKind = iota
	// creating makes a bucket or an object, with the ACL and the tags of its headers.
	creating
	// continuing adds to a multipart upload.
	continuing
	// judgedByBody is only screened beforehand. Its handler must ask for leave once it has read the body.
	judgedByBody
)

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

	{"GetBucketLocation", http.MethodGet, onBucket, "location", "GetBucketLocation", plain, lookup, (*Gateway).getBucketLocation, nil},
	{"GetBucketAcl", http.MethodGet, onBucket, "acl", "GetBucketAcl", plain, lookup, (*Gateway).getBucketACL, nil},
	{"GetBucketTagging", http.MethodGet, onBucket, "tagging", "GetBucketTagging", plain, lookup, (*Gateway).getBucketTagging, nil},
	{"ListMultipartUploads", http.MethodGet, onBucket, "uploads", "ListBucketMultipartUploads", plain, document, (*Gateway).listUploads, slices.Concat(listParameters, []string{"max-uploads", "key-marker", "upload-id-marker"})},
	{"ListObjectVersions", http.MethodGet, onBucket, "versions", "ListBucketVersions", plain, document, (*Gateway).listVersions, slices.Concat(listParameters, []string{"key-marker", "version-id-marker"})},
	{"ListObjectsV2", http.MethodGet, onBucket, "list-type", "ListBucket", plain, document, (*Gateway).listObjectsV2, slices.Concat(listParameters, []string{"continuation-token", "start-after", "fetch-owner"})},
	{"ListObjects", http.MethodGet, onBucket, "", "ListBucket", plain, document, (*Gateway).listObjects, slices.Concat(listParameters, []string{"marker"})},
	{"HeadBucket", http.MethodHead, onBucket, "", "ListBucket", plain, lookup, (*Gateway).headBucket, nil},
	{"PutBucketAcl", http.MethodPut, onBucket, "acl", "PutBucketAcl", judgedByBody, document, (*Gateway).putACL, nil},
	{"PutBucketTagging", http.MethodPut, onBucket, "tagging", "PutBucketTagging", judgedByBody, document, (*Gateway).putTagging, nil},
	{"CreateBucket", http.MethodPut, onBucket, "", "CreateBucket", creating, document, (*Gateway).createBucket, nil},
	{"DeleteObjects", http.MethodPost, onBucket, "delete", "DeleteObject", judgedByBody, document, (*Gateway).deleteObjects, nil},
	{"PostObject", http.MethodPost, onBucket, "", "PutObject", creating, oneBody, (*Gateway).postObject, nil},
	{"DeleteBucketTagging", http.MethodDelete, onBucket, "tagging", "PutBucketTagging", plain, lookup, (*Gateway).deleteTagging, nil},
	{"DeleteBucket", http.MethodDelete, onBucket, "", "DeleteBucket", plain, lookup, (*Gateway).deleteBucket, nil},

	{"GetObjectAcl", http.MethodGet, onObject, "acl", "GetObjectAcl", plain, lookup, (*Gateway).getObjectACL, onlyVersion},
	{"GetObjectTagging", http.MethodGet, onObject, "tagging", "GetObjectTagging", plain, lookup, (*Gateway).getObjectTagging, onlyVersion},
	{"GetObjectAttributes", http.MethodGet, onObject, "attributes", "GetObjectAttributes", plain, document, (*Gateway).getObjectAttributes, onlyVersion},
	{"ListParts", http.MethodGet, onObject, "uploadId", "ListMultipartUploadParts", plain, document, (*Gateway).listParts, []string{"max-parts", "part-number-marker", "encoding-type"}},
	{"GetObject", http.MethodGet, onObject, "", "GetObject", plain, oneBody, (*Gateway).getObject, readParameters},
	{"HeadObject", http.MethodHead, onObject, "", "GetObject", plain, lookup, (*Gateway).headObject, readParameters},
	{"PutObjectAcl", http.MethodPut, onObject, "acl", "PutObjectAcl", judgedByBody, document, (*Gateway).putACL, onlyVersion},
	{"PutObjectTagging", http.MethodPut, onObject, "tagging", "PutObjectTagging", judgedByBody, document, (*Gateway).putTagging, onlyVersion},
	{"UploadPart", http.MethodPut, onObject, "uploadId", "PutObject", continuing, oneBody, (*Gateway).uploadPart, []string{"partNumber"}},
	{"PutObject", http.MethodPut, onObject, "", "PutObject", creating, oneBody, (*Gateway).putObject, nil},
	{"CreateMultipartUpload", http.MethodPost, onObject, "uploads", "PutObject", creating, lookup, (*Gateway).createUpload, nil},
	{"CompleteMultipartUpload", http.MethodPost, onObject, "uploadId", "PutObject", continuing, document, (*Gateway).completeUpload, nil},
	{"DeleteObjectTagging", http.MethodDelete, onObject, "tagging", "DeleteObjectTagging", plain, lookup, (*Gateway).deleteTagging, onlyVersion},
	{"AbortMultipartUpload", http.MethodDelete, onObject, "uploadId", "AbortMultipartUpload", plain, lookup, (*Gateway).abortUpload, nil},
	{"DeleteObject", http.MethodDelete, onObject, "", "DeleteObject", plain, lookup, (*Gateway).deleteObject, onlyVersion},
})

// copyOperations are those of requests with x-amz-copy-source.
var copyOperations = []operation{
	{"UploadPartCopy", http.MethodPut, onObject, "uploadId", "PutObject", continuing, twoBodies, (*Gateway).copyPart, []string{"partNumber"}},
	{"CopyObject", http.MethodPut, onObject, "", "PutObject", creating, twoBodies, (*Gateway).copyObject, nil},
}

func route(r *request) (*operation, error) {
	table := operations
	if _, copying := r.Header["X-Amz-Copy-Source"]; copying && r.Method == http.MethodPut {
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
