package gateway

import (
	"encoding/xml"
	"errors"
	"net/http"
	"strings"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

func (g *Gateway) createBucket(r *request) error {
	var configuration struct {
		XMLName            xml.Name `xml:"CreateBucketConfiguration"`
		LocationConstraint string
		Tags               []object.Tag `xml:"Tags>Tag"`
	}
	if err := r.readOptionalXML(&configuration); err != nil {
		return err
	}
	if err := checkTags(configuration.Tags, maxBucketTags); err != nil {
		return err
	}
	if len(configuration.LocationConstraint) > maxLocationBytes {
		return s3error.InvalidArgument.Errorf("A location has at most %d bytes.", maxLocationBytes)
	}
	var err error
	if r.key.Bucket == "" {
		err = g.agent.CreateBucketIn(r.ctx, r.name.Bucket, configuration.LocationConstraint, configuration.Tags)
	} else if err = g.checkExists(r); err == nil {
		// Tools create their bucket before they write. A bucket's key may ask, but makes
		// nothing: a bucket that it made anew would have no quota.
		err = object.ErrBucketExists
	} else if errors.Is(err, object.ErrNoSuchBucket) {
		err = s3error.AccessDenied.New("Only the ring's root key may create a bucket.")
	}
	// As in S3's first region, asking again for a plain bucket succeeds and changes nothing.
	plain := configuration.LocationConstraint == "" && len(configuration.Tags) == 0
	if err != nil && (!plain || !errors.Is(err, object.ErrBucketExists)) {
		return err
	}
	r.reply.set("Location", "/"+r.name.Bucket)
	return r.reply.empty(http.StatusOK)
}

func (g *Gateway) deleteBucket(r *request) error {
	if err := g.agent.DeleteBucket(r.ctx, r.name.Bucket); err != nil {
		return err
	}
	return r.reply.empty(http.StatusNoContent)
}

func (g *Gateway) headBucket(r *request) error {
	if err := g.checkExists(r); err != nil {
		return err
	}
	// Every region reaches every bucket, so a client is never sent to another.
	r.reply.set("x-amz-bucket-region", r.signature.Region)
	return r.reply.empty(http.StatusOK)
}

func (g *Gateway) getBucketLocation(r *request) error {
	bucket, err := g.agent.Bucket(r.ctx, r.name.Bucket)
	if err != nil {
		return err
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName  xml.Name
		Location string `xml:",chardata"`
	}{rootElement("LocationConstraint"), bucket.Location})
}

type listedBucket struct{ Name, CreationDate string }

type listBucketsResult struct {
	XMLName xml.Name
	Owner   *owner
	// Buckets is a struct so that its element is there when it is empty.
	Buckets           struct{ Bucket []listedBucket }
	ContinuationToken string `xml:",omitempty"`
	Prefix            string `xml:",omitempty"`
}

func (g *Gateway) listBuckets(r *request) error {
	limit, err := parseCount("max-buckets", r.query.Get("max-buckets"), maxBucketPage)
	if err != nil || limit == 0 {
		return s3error.InvalidArgument.New("max-buckets must be a positive integer.")
	}
	after, err := parseContinuationToken(r.query.Get("continuation-token"))
	if err != nil {
		return err
	}
	buckets, err := g.agent.Buckets(r.ctx)
	if err != nil {
		return err
	}
	result := listBucketsResult{XMLName: rootElement("ListAllMyBucketsResult"), Owner: ringOwner, Prefix: r.query.Get("prefix")}
	var page []listedBucket
	for _, bucket := range buckets {
		if bucket.Name <= after || !strings.HasPrefix(bucket.Name, result.Prefix) || authorize(r.key, read, bucket.Name) != nil {
			continue
		}
		if len(page) == limit {
			result.ContinuationToken = continuationToken(page[limit-1].Name)
			break
		}
		page = append(page, listedBucket{bucket.Name, isoTime(bucket.Created)})
	}
	result.Buckets.Bucket = page
	return r.reply.document(http.StatusOK, result)
}

// checkExists looks up the bucket or object that the request addresses.
func (g *Gateway) checkExists(r *request) (err error) {
	if r.target == onObject {
		_, err = g.agent.Head(r.ctx, r.name)
	} else {
		_, err = g.agent.Bucket(r.ctx, r.name.Bucket)
	}
	return err
}
