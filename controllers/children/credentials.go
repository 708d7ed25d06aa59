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

const defaultRegion = "us-east-1"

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
		data[Region] = []byte(defaultRegion)
	}
	data[EndpointURL] = []byte(Endpoint(ring))
	return data
}

// Audience is the ring's name in a ServiceAccount's token, so that no other ring or service takes the token.
func Audience(ring *v1alpha1.RingStore) string {
	return "ringstore.io/" + ring.Namespace + "/" + ring.Name
}

// WebIdentity is what a pod needs to get the temporary keys of the user with this ARN.
func WebIdentity(ring *v1alpha1.RingStore, arn string) *v1alpha1.WebIdentity {
	return &v1alpha1.WebIdentity{Audience: Audience(ring), Env: map[string]string{
		"AWS_ROLE_ARN": arn, "AWS_WEB_IDENTITY_TOKEN_FILE": "/var/run/secrets/ringstore.io/token", Region: defaultRegion, EndpointURL: Endpoint(ring),
		// The SDK for Go makes its STS client before it reads the general variable, and would send the token to AWS.
		EndpointURL + "_STS": Endpoint(ring),
	}}
}
