package children

import (
	"crypto/rand"
	"maps"

	"ringstore.io/ringstore/api/v1alpha1"
)

// The keys of a Secret with S3 credentials, which suit envFrom.
const (
	AccessKeyID     = "AWS_ACCESS_KEY_ID"
	SecretAccessKey = "AWS_SECRET_ACCESS_KEY"
	Region          = "AWS_REGION"
	EndpointURL     = "AWS_ENDPOINT_URL"
	// BucketName is only in the Secret of a RingBucket.
	BucketName = "BUCKET_NAME"
)

// Credentials completes the data of a Secret with S3 credentials. Keys that are there stay, so an
// admin rotates them by editing the Secret, or by deleting it.
func Credentials(ring *v1alpha1.RingStore, existing map[string][]byte) map[string][]byte {
	data := map[string][]byte{}
	maps.Copy(data, existing)
	if len(data[AccessKeyID]) == 0 {
		data[AccessKeyID] = []byte(rand.Text()[:20])
	}
	if len(data[SecretAccessKey]) == 0 {
		data[SecretAccessKey] = []byte((rand.Text() + rand.Text())[:40])
	}
	if len(data[Region]) == 0 {
		data[Region] = []byte("us-east-1")
	}
	data[EndpointURL] = []byte(Endpoint(ring))
	return data
}
