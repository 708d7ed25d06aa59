package gateway

import (
	"encoding/xml"
	"net/http"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

// probes are the questions about a bucket's features that tools ask in passing. Each gets the
// answer of an S3 bucket that has the feature turned off.
func probes() []operation {
	return []operation{
		absent("GetBucketCors", "cors", "NoSuchCORSConfiguration"),
		absent("GetBucketEncryption", "encryption", "ServerSideEncryptionConfigurationNotFoundError"),
		absent("GetBucketLifecycleConfiguration", "lifecycle", "NoSuchLifecycleConfiguration"),
		absent("GetBucketOwnershipControls", "ownershipControls", "OwnershipControlsNotFoundError"),
		absent("GetBucketPolicy", "policy", "NoSuchBucketPolicy"),
		absent("GetBucketPolicyStatus", "policyStatus", "NoSuchBucketPolicy"),
		absent("GetBucketReplication", "replication", "ReplicationConfigurationNotFoundError"),
		absent("GetBucketWebsite", "website", "NoSuchWebsiteConfiguration"),
		absent("GetObjectLockConfiguration", "object-lock", "ObjectLockConfigurationNotFoundError"),
		absent("GetPublicAccessBlock", "publicAccessBlock", "NoSuchPublicAccessBlockConfiguration"),

		fixed("GetBucketAccelerateConfiguration", "accelerate", "AccelerateConfiguration", ""),
		fixed("GetBucketLogging", "logging", "BucketLoggingStatus", ""),
		fixed("GetBucketNotificationConfiguration", "notification", "NotificationConfiguration", ""),
		fixed("GetBucketRequestPayment", "requestPayment", "RequestPaymentConfiguration", "<Payer>BucketOwner</Payer>"),
		fixed("GetBucketVersioning", "versioning", "VersioningConfiguration", ""),
	}
}

// absent is a probe that S3 answers with 404 and an error code.
func absent(name, selector, code string) operation {
	return probe(name, selector, func(*request) error {
		return s3error.Code{Name: code, Status: http.StatusNotFound}.Errorf("The bucket has no %s configuration.", selector)
	})
}

// fixed is a probe that S3 answers with a document, here always the same one.
func fixed(name, selector, root, content string) operation {
	return probe(name, selector, func(r *request) error {
		return r.reply.document(http.StatusOK, struct {
			XMLName xml.Name
			Content string `xml:",innerxml"`
		}{rootElement(root), content})
	})
}

func probe(name, selector string, answer func(*request) error) operation {
	return operation{name, http.MethodGet, onBucket, selector, read, lookup, func(g *Gateway, r *request) error {
		if err := g.checkExists(r); err != nil {
			return err
		}
		return answer(r)
	}, nil}
}
