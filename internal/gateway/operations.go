package gateway

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

// operation is one action of the S3 API.
type operation struct {
	name   string
	method string
	target target
	// selector is the query parameter that picks this operation over the plain one.
	selector string
	access   access
	load     load
	handle   func(*Gateway, *request) error
	// parameters are the other query parameters that it understands.
	parameters []string
}

var (
	listParameters = []string{"prefix", "delimiter", "encoding-type", "max-keys"}
	readParameters = append([]string{"versionId", "partNumber"}, slices.Collect(maps.Keys(headerOverrides))...)
	onlyVersion    = []string{"versionId"}
)

// operations is searched in order, so one with no selector comes after its siblings.
var operations = slices.Concat(probes(), []operation{
	{"ListBuckets", http.MethodGet, onService, "", anyKey, document, (*Gateway).listBuckets, []string{"prefix", "max-buckets", "continuation-token"}},

	{"GetBucketLocation", http.MethodGet, onBucket, "location", read, lookup, (*Gateway).getBucketLocation, nil},
	{"GetBucketAcl", http.MethodGet, onBucket, "acl", read, lookup, (*Gateway).getACL, nil},
	{"GetBucketTagging", http.MethodGet, onBucket, "tagging", read, lookup, (*Gateway).getBucketTagging, nil},
	{"ListMultipartUploads", http.MethodGet, onBucket, "uploads", read, document, (*Gateway).listUploads, slices.Concat(listParameters, []string{"max-uploads", "key-marker", "upload-id-marker"})},
	{"ListObjectVersions", http.MethodGet, onBucket, "versions", read, document, (*Gateway).listVersions, slices.Concat(listParameters, []string{"key-marker", "version-id-marker"})},
	{"ListObjectsV2", http.MethodGet, onBucket, "list-type", read, document, (*Gateway).listObjectsV2, slices.Concat(listParameters, []string{"continuation-token", "start-after", "fetch-owner"})},
	{"ListObjects", http.MethodGet, onBucket, "", read, document, (*Gateway).listObjects, slices.Concat(listParameters, []string{"marker"})},
	{"HeadBucket", http.MethodHead, onBucket, "", read, lookup, (*Gateway).headBucket, nil},
	{"PutBucketAcl", http.MethodPut, onBucket, "acl", write, document, (*Gateway).putACL, nil},
	{"PutBucketTagging", http.MethodPut, onBucket, "tagging", write, document, (*Gateway).putTagging, nil},
	{"CreateBucket", http.MethodPut, onBucket, "", write, document, (*Gateway).createBucket, nil},
	{"DeleteObjects", http.MethodPost, onBucket, "delete", write, document, (*Gateway).deleteObjects, nil},
	{"DeleteBucketTagging", http.MethodDelete, onBucket, "tagging", write, lookup, (*Gateway).deleteTagging, nil},
	{"DeleteBucket", http.MethodDelete, onBucket, "", rootOnly, lookup, (*Gateway).deleteBucket, nil},

	{"GetObjectAcl", http.MethodGet, onObject, "acl", read, lookup, (*Gateway).getACL, onlyVersion},
	{"GetObjectTagging", http.MethodGet, onObject, "tagging", read, lookup, (*Gateway).getObjectTagging, onlyVersion},
	{"GetObjectAttributes", http.MethodGet, onObject, "attributes", read, document, (*Gateway).getObjectAttributes, onlyVersion},
	{"ListParts", http.MethodGet, onObject, "uploadId", read, document, (*Gateway).listParts, []string{"max-parts", "part-number-marker", "encoding-type"}},
	{"GetObject", http.MethodGet, onObject, "", read, oneBody, (*Gateway).getObject, readParameters},
	{"HeadObject", http.MethodHead, onObject, "", read, lookup, (*Gateway).headObject, readParameters},
	{"PutObjectAcl", http.MethodPut, onObject, "acl", write, document, (*Gateway).putACL, onlyVersion},
	{"PutObjectTagging", http.MethodPut, onObject, "tagging", write, document, (*Gateway).putTagging, onlyVersion},
	{"UploadPart", http.MethodPut, onObject, "uploadId", write, oneBody, (*Gateway).uploadPart, []string{"partNumber"}},
	{"PutObject", http.MethodPut, onObject, "", write, oneBody, (*Gateway).putObject, nil},
	{"CreateMultipartUpload", http.MethodPost, onObject, "uploads", write, lookup, (*Gateway).createUpload, nil},
	{"CompleteMultipartUpload", http.MethodPost, onObject, "uploadId", write, document, (*Gateway).completeUpload, nil},
	{"DeleteObjectTagging", http.MethodDelete, onObject, "tagging", write, lookup, (*Gateway).deleteTagging, onlyVersion},
	{"AbortMultipartUpload", http.MethodDelete, onObject, "uploadId", write, lookup, (*Gateway).abortUpload, nil},
	{"DeleteObject", http.MethodDelete, onObject, "", write, lookup, (*Gateway).deleteObject, onlyVersion},
})

// copyOperations are those of requests with x-amz-copy-source.
var copyOperations = []operation{
	{"UploadPartCopy", http.MethodPut, onObject, "uploadId", write, twoBodies, (*Gateway).copyPart, []string{"partNumber"}},
	{"CopyObject", http.MethodPut, onObject, "", write, twoBodies, (*Gateway).copyObject, nil},
}

func route(r *request) (*operation, error) {
	table := operations
	if _, copying := r.Header["X-Amz-Copy-Source"]; copying {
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

// missingFeatures names the sub-resources that are most often asked for.
var missingFeatures = map[string]string{
	"versioning": "versioning", "lifecycle": "lifecycle rules", "policy": "bucket policies",
	"object-lock": "object lock", "retention": "object lock", "legal-hold": "object lock",
	"encryption": "server-side encryption", "cors": "CORS", "replication": "replication",
}

// checkQuery refuses what the operation does not understand. Otherwise PUT /bucket/key?retention
// would replace the object with its XML.
func (op *operation) checkQuery(query url.Values) error {
	for name := range query {
		// S3 leaves parameters that start with x- to the client.
		if name == op.selector || slices.Contains(op.parameters, name) || strings.HasPrefix(name, "x-") {
			continue
		}
		if feature, ok := missingFeatures[name]; ok {
			return s3error.NotImplemented.Errorf("RingStore does not implement %s.", feature)
		}
		return s3error.NotImplemented.Errorf("RingStore does not implement the sub-resource or parameter %q here.", name)
	}
	if query.Has("versionId") {
		return checkVersion(query.Get("versionId"))
	}
	return nil
}

// nullVersion is the version of every object in a bucket without versioning.
const nullVersion = "null"

func checkVersion(id string) error {
	if id != nullVersion && id != "" {
		return s3error.InvalidArgument.New("Invalid version id specified: buckets are not versioned, so the only version is null.")
	}
	return nil
}
