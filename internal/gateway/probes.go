package gateway

import (
	"encoding/xml"
	"net/http"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/policy"
)

// probes are the requests about a bucket's features that tools make in passing. Each gets the
// answer of an S3 bucket that has the feature turned off.
func probes() []operation {
	return []operation{
		absent("GetBucketOwnershipControls", "ownershipControls", "GetBucketOwnershipControls", "OwnershipControlsNotFoundError"),
		absent("GetBucketReplication", "replication", "GetReplicationConfiguration", "ReplicationConfigurationNotFoundError"),
		absent("GetBucketWebsite", "website", "GetBucketWebsite", "NoSuchWebsiteConfiguration"),

		fixed("GetBucketAccelerateConfiguration", "accelerate", "GetAccelerateConfiguration", "AccelerateConfiguration", ""),
		fixed("GetBucketLogging", "logging", "GetBucketLogging", "BucketLoggingStatus", ""),
		fixed("GetBucketNotificationConfiguration", "notification", "GetBucketNotification", "NotificationConfiguration", ""),
		fixed("GetBucketRequestPayment", "requestPayment", "GetBucketRequestPayment", "RequestPaymentConfiguration", "<Payer>BucketOwner</Payer>"),

		gone("DeleteBucketAnalyticsConfiguration", "analytics", "PutAnalyticsConfiguration"),
		gone("DeleteBucketIntelligentTieringConfiguration", "intelligent-tiering", "PutIntelligentTieringConfiguration"),
		gone("DeleteBucketInventoryConfiguration", "inventory", "PutInventoryConfiguration"),
		gone("DeleteBucketMetricsConfiguration", "metrics", "PutMetricsConfiguration"),
		gone("DeleteBucketOwnershipControls", "ownershipControls", "PutBucketOwnershipControls"),
		gone("DeleteBucketReplication", "replication", "PutReplicationConfiguration"),
		gone("DeleteBucketWebsite", "website", "DeleteBucketWebsite"),
	}
}

// gone is a probe that deletes a configuration which no bucket has.
func gone(name, selector string, action policy.Action) operation {
	op := probe(name, selector, action, func(r *request) error { return r.reply.empty(http.StatusNoContent) })
	op.method = http.MethodDelete
	return op
}

// absent is a probe that S3 answers with 404 and an error code.
func absent(name, selector string, action policy.Action, code string) operation {
	return probe(name, selector, action, func(*request) error {
		return s3error.Code{Name: code, Status: http.StatusNotFound}.Errorf("The bucket has no %s configuration.", selector)
	})
}

// fixed is a probe that S3 answers with a document, here always the same one.
func fixed(name, selector string, action policy.Action, root, content string) operation {
	return probe(name, selector, action, func(r *request) error {
		return r.reply.document(http.StatusOK, struct {
			XMLName xml.Name
			Content string `xml:",innerxml"`
		}{rootElement(root), content})
	})
}

func probe(name, selector string, action policy.Action, answer func(*request) error) operation {
	return operation{name, http.MethodGet, onBucket, selector, action, plain, lookup, func(g *Gateway, r *request) error {
		if err := g.checkExists(r); err != nil {
			return err
		}
		return answer(r)
	}, nil}
}
