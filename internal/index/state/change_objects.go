package state

import (
	"errors"

	"ringstore.io/ringstore/internal/object"
)

// RefusalOf returns the refusal in an error, or Accepted if it has none.
func RefusalOf(err error) object.Error {
	refusal, _ := errors.AsType[object.Error](err)
	return refusal
}

func (c *Change) saveBucket(bucket *object.Bucket) {
	save(c, textKey(tableBucket, bucket.Name), bucket)
}

// account adds to a bucket's counts and the ring's. The caller saves the bucket.
func (c *Change) account(bucket *object.Bucket, objects, bytes int64) {
	bucket.Objects += objects
	bucket.Bytes += bytes
	c.ring.Objects += objects
	c.ring.Bytes += bytes
}

func overQuota(bucket *object.Bucket, growth int64) bool {
	return bucket.QuotaBytes > 0 && growth > 0 && bucket.Bytes+growth > bucket.QuotaBytes
}

func (c *Change) createBucket(wanted *object.Bucket) object.Error {
	if c.bucket(wanted.Name) != nil {
		return object.ErrBucketExists
	}
	c.saveBucket(&object.Bucket{Name: wanted.Name, Created: c.ring.Changed, Tags: wanted.Tags, Location: wanted.Location})
	return Accepted
}

func (c *Change) deleteBucket(name string) object.Error {
	bucket := c.bucket(name)
	if bucket == nil {
		return object.ErrNoSuchBucket
	}
	if bucket.Objects > 0 {
		return object.ErrBucketNotEmpty
	}
	for key := range c.under(namePrefix(tableUpload, name, "")) {
		c.dropUpload(bucket, parseName(key), nil)
	}
	c.remove(textKey(tableBucket, name))
	c.remove(textKey(tableRules, name))
	return Accepted
}

func (c *Change) store(store *Store) object.Error {
	return c.adopt(&store.Written, func(blob *Blob) object.Error {
		bucket := c.bucket(store.Put.Name.Bucket)
		if bucket == nil {
			return object.ErrNoSuchBucket
		}
		part := object.Part{Blob: blob.ID, Size: blob.Size}
		if store.Put.UploadID != "" {
			return c.storePart(bucket, store, part)
		}
		old := c.object(store.Put.Name)
		if err := store.Put.Condition.Check(old); err != nil {
			return RefusalOf(err)
		}
		growth := part.Size
		if old != nil {
			growth -= old.Size
		}
		if overQuota(bucket, growth) {
			return object.ErrQuotaExceeded
		}
		c.replaceObject(bucket, store.Put.Name, old, &object.Object{
			Size: part.Size, Modified: c.ring.Changed, Fingerprint: store.Fingerprint,
			Metadata: store.Put.Metadata, Parts: []object.Part{part},
		})
		c.saveBucket(bucket)
		return Accepted
	})
}

// replaceObject puts next in old's place; either may be nil. The caller saves the bucket.
func (c *Change) replaceObject(bucket *object.Bucket, name object.Name, old, next *object.Object) {
	if old != nil {
		c.account(bucket, -1, -old.Size)
		bucket.PublicObjects -= publicCount(old)
		for _, part := range old.Parts {
			c.release(part)
		}
	}
	if next == nil {
		c.remove(objectKey(name))
		return
	}
	c.account(bucket, 1, next.Size)
	bucket.PublicObjects += publicCount(next)
	save(c, objectKey(name), next)
}

func (c *Change) delete(command *Delete) ([]object.Error, object.Error) {
	bucket := c.bucket(command.Bucket)
	if bucket == nil {
		return nil, object.ErrNoSuchBucket
	}
	refusals := make([]object.Error, len(command.Keys))
	for i, deletion := range command.Keys {
		name := object.Name{Bucket: command.Bucket, Key: deletion.Key}
		old := c.object(name)
		if old == nil {
			continue
		}
		if refusals[i] = RefusalOf(object.Condition{IfMatch: deletion.IfMatch}.Check(old)); refusals[i] == Accepted {
			c.replaceObject(bucket, name, old, nil)
		}
	}
	c.saveBucket(bucket)
	return refusals, Accepted
}

func (c *Change) tag(command *Tag) object.Error {
	bucket := c.bucket(command.Name.Bucket)
	if bucket == nil {
		return object.ErrNoSuchBucket
	}
	if command.Name.Key == "" {
		bucket.Tags = command.Tags
		c.saveBucket(bucket)
		return Accepted
	}
	tagged := Load[object.Object](&c.View, objectKey(command.Name))
	if tagged == nil {
		return object.ErrNoSuchKey
	}
	tagged.Metadata.Tags = command.Tags
	save(c, objectKey(command.Name), tagged)
	return Accepted
}

// ErrKeyTaken means that another owner has an access key with that ID.
const ErrKeyTaken object.Error = "access key ID belongs to another owner"

func (c *Change) grant(command *Grant) object.Error {
	key := textKey(tableKey, command.Key.ID)
	if held := Load[object.AccessKey](&c.View, key); held != nil && held.Owner != command.Key.Owner {
		return ErrKeyTaken
	}
	bucket := c.bucket(command.Key.Bucket)
	if bucket == nil {
		bucket = &object.Bucket{Name: command.Key.Bucket, Created: c.ring.Changed}
	}
	bucket.QuotaBytes = command.QuotaBytes
	c.saveBucket(bucket)
	c.revoke(command.Key.Owner)
	save(c, key, &command.Key)
	return Accepted
}

func (c *Change) revoke(owner string) {
	for _, key := range loadAll[object.AccessKey](&c.View, []byte{tableKey}) {
		if key.Owner == owner {
			c.remove(textKey(tableKey, key.ID))
		}
	}
}
