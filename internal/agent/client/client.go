// Package client calls an agent: Client as its gateway does, Admin as the operator does.
//
// Errors match those of package object with errors.Is. An agent that cannot be reached gives
// object.ErrUnavailable.
package client

import (
	"context"
	"fmt"
	"iter"
	"net"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// Client reads and changes a ring's contents through the agent on a unix socket. Every call is
// linearizable. It is safe for concurrent use.
type Client struct {
	pool *wire.Pool
}

// New returns a client of the agent at socket, which need not be running yet.
func New(socket string) *Client {
	return &Client{wire.NewPool(func(ctx context.Context) (*wire.Conn, error) {
		var dialer net.Dialer
		conn, err := dialer.DialContext(ctx, "unix", socket)
		if err != nil {
			return nil, err
		}
		return wire.NewConn(conn), nil
	})}
}

// Close drops the client's connections.
func (c *Client) Close() { c.pool.Reset() }

// explain turns the lack of an answer into object.ErrUnavailable.
func explain(err error) error {
	if err == nil || wire.IsRemote(err) {
		return err
	}
	return fmt.Errorf("%w: the agent did not answer: %w", object.ErrUnavailable, err)
}

func ask[Request, Reply any](ctx context.Context, pool *wire.Pool, method wire.Method[Request, Reply], request Request) (Reply, error) {
	reply, err := method.Call(ctx, pool, request)
	return reply, explain(err)
}

func tell[Request any](ctx context.Context, pool *wire.Pool, method wire.Method[Request, wire.None], request Request) error {
	_, err := ask(ctx, pool, method, request)
	return err
}

// Ready says why the agent should get no requests, or returns nil.
func (c *Client) Ready(ctx context.Context) error {
	return tell(ctx, c.pool, MethodReady, wire.None{})
}

// CreateBucket makes an empty bucket, or fails with object.ErrBucketExists.
func (c *Client) CreateBucket(ctx context.Context, name string, tags []object.Tag) error {
	return c.CreateBucketIn(ctx, name, "", tags)
}

// CreateBucketIn is CreateBucket with a location.
func (c *Client) CreateBucketIn(ctx context.Context, name, location string, tags []object.Tag) error {
	return tell(ctx, c.pool, MethodCreateBucket, object.Bucket{Name: name, Location: location, Tags: tags})
}

// CreateLockedBucket is CreateBucketIn with object lock and versioning.
func (c *Client) CreateLockedBucket(ctx context.Context, name, location string, tags []object.Tag) error {
	return tell(ctx, c.pool, MethodCreateLocked, object.Bucket{Name: name, Location: location, Tags: tags})
}

// DeleteBucket removes a bucket that has no objects and no versions, and aborts its uploads.
func (c *Client) DeleteBucket(ctx context.Context, name string) error {
	return tell(ctx, c.pool, MethodDeleteBucket, name)
}

// Bucket looks a bucket up.
func (c *Client) Bucket(ctx context.Context, name string) (object.Bucket, error) {
	return ask(ctx, c.pool, MethodBucket, name)
}

// Buckets lists every bucket, by name.
func (c *Client) Buckets(ctx context.Context) ([]object.Bucket, error) {
	return ask(ctx, c.pool, MethodBuckets, wire.None{})
}

// SetTags replaces the tags of an object, or if name has no key, those of its bucket.
func (c *Client) SetTags(ctx context.Context, name object.Name, tags []object.Tag) error {
	return tell(ctx, c.pool, MethodSetTags, Tagging{name, tags})
}

// Sharing returns what decides who may use a bucket, which need not exist.
func (c *Client) Sharing(ctx context.Context, bucket string) (object.Sharing, error) {
	return ask(ctx, c.pool, MethodSharing, bucket)
}

// SetRules replaces one part of a bucket's rules.
func (c *Client) SetRules(ctx context.Context, change object.RulesChange) error {
	return tell(ctx, c.pool, MethodSetRules, change)
}

// SetACL replaces an object's ACL.
func (c *Client) SetACL(ctx context.Context, name object.Name, acl object.ACL) error {
	return tell(ctx, c.pool, MethodSetACL, object.ACLChange{Name: name, ACL: acl})
}

// Head looks an object up.
func (c *Client) Head(ctx context.Context, name object.Name) (object.Object, error) {
	return ask(ctx, c.pool, MethodHead, name)
}

// Delete removes keys in one step. It returns each key's refusal, which is empty if the key is gone.
func (c *Client) Delete(ctx context.Context, bucket string, keys []object.Deletion) ([]object.Error, error) {
	deleted, err := c.DeleteVersions(ctx, bucket, keys)
	var refusals []object.Error
	for _, each := range deleted {
		refusals = append(refusals, each.Refusal)
	}
	return refusals, err
}

// DeleteVersions is Delete, and also says which delete markers it made or removed.
func (c *Client) DeleteVersions(ctx context.Context, bucket string, keys []object.Deletion) ([]object.Deleted, error) {
	return ask(ctx, c.pool, MethodDelete, Deletions{bucket, keys})
}

// Version is Head, but also finds a delete marker. The bucket must be versioned.
func (c *Client) Version(ctx context.Context, name object.Name) (object.Object, error) {
	return ask(ctx, c.pool, MethodVersion, name)
}

// ListVersions returns a page of versions and delete markers, each key's from the newest.
func (c *Client) ListVersions(ctx context.Context, list object.List) (object.Page, error) {
	return ask(ctx, c.pool, MethodListVersions, list)
}

// SetLock replaces a version's retention or its legal hold.
func (c *Client) SetLock(ctx context.Context, change object.LockChange) error {
	return tell(ctx, c.pool, MethodSetLock, change)
}

// Undo makes the versions of a past moment current again, a page at a time. A page may be repeated.
func (c *Client) Undo(ctx context.Context, undo object.Undo) (object.UndoPage, error) {
	return ask(ctx, c.pool, MethodUndo, undo)
}

// List returns a page of objects.
func (c *Client) List(ctx context.Context, list object.List) (object.Page, error) {
	return ask(ctx, c.pool, MethodList, list)
}

// CreateUpload starts a multipart upload.
func (c *Client) CreateUpload(ctx context.Context, upload NewUpload) (object.Upload, error) {
	return ask(ctx, c.pool, MethodCreateUpload, upload)
}

// HeadUpload looks an upload up, without its parts.
func (c *Client) HeadUpload(ctx context.Context, name object.UploadName) (object.Upload, error) {
	return ask(ctx, c.pool, MethodHeadUpload, name)
}

// Upload looks an upload up, with all its parts.
func (c *Client) Upload(ctx context.Context, name object.UploadName) (UploadAndParts, error) {
	return ask(ctx, c.pool, MethodUpload, name)
}

// ListUploads returns a page of unfinished uploads.
func (c *Client) ListUploads(ctx context.Context, list object.List) (object.Page, error) {
	return ask(ctx, c.pool, MethodListUploads, list)
}

// CompleteUpload makes the object, and returns it without its parts. A finished upload is
// object.ErrNoSuchUpload; the object that it made carries its ID.
func (c *Client) CompleteUpload(ctx context.Context, completion object.Completion) (object.Object, error) {
	return ask(ctx, c.pool, MethodCompleteUpload, completion)
}

// AbortUpload drops an upload and its parts.
func (c *Client) AbortUpload(ctx context.Context, name object.UploadName) error {
	return tell(ctx, c.pool, MethodAbortUpload, name)
}

// AccessKey looks up a key that was granted a bucket, or fails with object.ErrNoSuchAccessKey.
func (c *Client) AccessKey(ctx context.Context, id string) (object.AccessKey, error) {
	return ask(ctx, c.pool, MethodAccessKey, id)
}

// Credential is AccessKey with the key's user.
func (c *Client) Credential(ctx context.Context, id string) (object.Credential, error) {
	return ask(ctx, c.pool, MethodCredential, id)
}

// Issuer returns the one whose tokens the ring accepts, which is zero if there is none.
func (c *Client) Issuer(ctx context.Context) (object.Issuer, error) {
	return ask(ctx, c.pool, MethodIssuer, wire.None{})
}

// Survey has the agent ask every member how it is. It needs no quorum, and is not linearizable.
func (c *Client) Survey(ctx context.Context) (Survey, error) {
	return ask(ctx, c.pool, MethodSurvey, wire.None{})
}

// Recover describes restarting the index from this agent's copy, and if confirmed, starts it.
func (c *Client) Recover(ctx context.Context, confirmed bool) (Recovery, error) {
	return ask(ctx, c.pool, MethodRecover, confirmed)
}

// Lost yields the objects and then the unfinished uploads that cannot be decoded, or else one error.
// An object's name has no ID. The agent looks at pageSize names in each call.
func (c *Client) Lost(ctx context.Context, pageSize int) iter.Seq2[object.UploadName, error] {
	return func(yield func(object.UploadName, error) bool) {
		for search := (LostSearch{Limit: pageSize}); ; {
			page, err := ask(ctx, c.pool, MethodLost, search)
			if err != nil {
				yield(object.UploadName{}, err)
				return
			}
			for _, name := range page.Names {
				if !yield(name, nil) {
					return
				}
			}
			if search.From = page.Next; len(page.Next) == 0 {
				return
			}
		}
	}
}
