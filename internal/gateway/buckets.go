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
	// The root element may have any name: boto 2 has another than the manual.
	var configuration struct {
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
	if r.acl != object.Private && r.withoutACLs() {
		return s3error.InvalidRequest.New("A bucket with x-amz-object-ownership: BucketOwnerEnforced can have no ACL.")
	}
	locked, err := parseFlag(r.Header, "X-Amz-Bucket-Object-Lock-Enabled")
	if err != nil {
		return err
	}
	create := g.agent.CreateBucketIn
	if locked {
		create = g.agent.CreateLockedBucket
	}
	// A user's right to a bucket that exists may be to a prefix alone, and must not outlast the bucket.
	if r.caller.Root || r.caller.User != nil && !r.rules.bucket.Exists {
		err = create(r.ctx, r.name.Bucket, configuration.LocationConstraint, configuration.Tags)
	} else if err = g.checkExists(r); err == nil {
		// Tools create their bucket before they write. A bucket's key may ask, but makes
		// nothing: a bucket that it made anew would have no quota.
		err = object.ErrBucketExists
	} else if errors.Is(err, object.ErrNoSuchBucket) {
		err = s3error.AccessDenied.New("This key may not create a bucket.")
	}
	// As in S3's first region, asking again for a bucket as it is succeeds and changes nothing.
	sameACL := r.acl == r.rules.bucket.Rules.ACL || r.acl == object.Private && r.Header.Get("X-Amz-Acl") == ""
	bare := configuration.LocationConstraint == "" && len(configuration.Tags) == 0 && sameACL && (!locked || r.rules.bucket.Rules.Locking)
	if err == nil {
		err = g.setFirstRules(r)
	}
	if err != nil && (!bare || !errors.Is(err, object.ErrBucketExists)) {
		return err
	}
	r.reply.set("Location", "/"+r.name.Bucket)
	return r.reply.empty(http.StatusOK)
}

// withoutACLs says that a new bucket is to have ACLs turned off.
func (r *request) withoutACLs() bool {
	return r.Header.Get("X-Amz-Object-Ownership") == "BucketOwnerEnforced"
}

func (g *Gateway) setFirstRules(r *request) error {
	g.rules.forget(r.name.Bucket)
	if r.acl != object.Private {
		return g.changeRules(r, object.ACLPart, object.Rules{ACL: r.acl})
	}
	if !r.withoutACLs() {
		return nil
	}
	err := g.changeRules(r, object.BlockPart, object.Rules{Block: &object.PublicAccessBlock{BlockPublicAcls: true, IgnorePublicAcls: true}})
	if errors.Is(err, object.ErrLevel) {
		return nil // At that level there are no ACLs.
	}
	return err
}

func (g *Gateway) deleteBucket(r *request) error {
	err := g.agent.DeleteBucket(r.ctx, r.name.Bucket)
	if g.rules.forget(r.name.Bucket); err != nil {
		return err
	}
	return r.reply.empty(http.StatusNoContent)
}

const defaultRegion = "us-east-1"

func (g *Gateway) headBucket(r *request) error {
	if err := g.checkExists(r); err != nil {
		return err
	}
	// Every region reaches every bucket, so a client is never sent to another.
	region := defaultRegion
	if r.signature != nil {
		region = r.signature.Region
	}
	r.reply.set("x-amz-bucket-region", region)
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
		if bucket.Name <= after || !strings.HasPrefix(bucket.Name, result.Prefix) || !r.caller.Sees(bucket.Name) {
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

// checkExists looks up the request's bucket.
func (g *Gateway) checkExists(r *request) error {
	_, err := g.agent.Bucket(r.ctx, r.name.Bucket)
	return err
}
