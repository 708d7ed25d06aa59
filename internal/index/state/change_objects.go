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

func (c *Change) createLocked(wanted *object.Bucket) object.Error {
	refusal := c.createBucket(wanted)
	if refusal == Accepted {
		c.saveRules(c.bucket(wanted.Name), &object.Rules{Versioning: object.Enabled, Locking: true})
	}
	return refusal
}

func (c *Change) deleteBucket(name string) object.Error {
	bucket := c.bucket(name)
	if bucket == nil {
		return object.ErrNoSuchBucket
	}
	if bucket.Objects+bucket.Versions > 0 {
		return object.ErrBucketNotEmpty
	}
	for key := range c.under(namePrefix(tableUpload, name, "")) {
		c.dropUpload(bucket, parseName(key), nil)
	}
	c.remove(textKey(tableBucket, name))
	c.remove(textKey(tableRules, name))
	c.remove(textKey(tablePass, name))
	return Accepted
}

func (c *Change) store(store *Store) (version string, refusal object.Error) {
	blob := &store.Written.Blob
	refusal = c.adopt(&store.Written, func(blob *Blob) object.Error {
		bucket := c.bucket(store.Put.Name.Bucket)
		if bucket == nil {
			return object.ErrNoSuchBucket
		}
		part := object.Part{Blob: blob.ID, Size: blob.PlainSize()}
		if store.Put.UploadID != "" {
			return c.storePart(bucket, store, part)
		}
		h, key := c.historyOf(bucket), store.Put.Name.Key
		made := &object.Object{Key: key, Size: part.Size, Fingerprint: store.Fingerprint, Metadata: store.Put.Metadata, Parts: []object.Part{part}}
		latest := h.latest(key)
		if refusal := h.admit(made, latest, store.Put.Condition); refusal != Accepted {
			return refusal
		}
		if overQuota(bucket, made.Size-h.freedBy(key, latest)) {
			return object.ErrQuotaExceeded
		}
		c.account(bucket, 0, made.Size)
		if h.push(made, latest); bucket.Versioned {
			blob.Version = made.VersionID()
		}
		c.saveBucket(bucket)
		return Accepted
	})
	return blob.Version, refusal
}

func (c *Change) delete(command *Delete, result *Result) object.Error {
	bucket := c.bucket(command.Bucket)
	if bucket == nil {
		return object.ErrNoSuchBucket
	}
	h := c.historyOf(bucket)
	if refusal := h.checkTime(); refusal != Accepted {
		return refusal
	}
	for _, deletion := range command.Keys {
		marker, refusal := h.delete(deletion)
		if result.Refusals = append(result.Refusals, refusal); bucket.Versioned {
			result.Markers = append(result.Markers, marker)
		}
	}
	c.saveBucket(bucket)
	return Accepted
}

// delete returns the ID of the marker that it made or removed, if any.
func (h *history) delete(deletion object.Deletion) (marker string, _ object.Error) {
	found := h.version(h.name(deletion.Key, deletion.Version))
	if present := current(found); present == nil && deletion.IfMatch != "" {
		return "", Accepted
	} else if err := (object.Condition{IfMatch: deletion.IfMatch}).Check(present); err != nil {
		return "", RefusalOf(err)
	}
	switch {
	case deletion.Version == "" && h.bucket.Versioned:
		return h.hide(deletion.Key, found).VersionID(), Accepted
	case found == nil:
		return "", Accepted
	}
	if refusal := protection(h.rules, found, deletion.Waiver, h.passed); refusal != Accepted {
		return "", refusal
	}
	if h.erase(found); found.Version.Marker {
		marker = found.VersionID()
	}
	return marker, Accepted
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
	return c.editObject(command.Name, func(_ *history, tagged *object.Object) object.Error {
		tagged.Metadata.Tags = command.Tags
		return Accepted
	})
}

// editObject rewrites the version that a name stands for, unless edit refuses.
func (c *Change) editObject(name object.Name, edit func(*history, *object.Object) object.Error) object.Error {
	found, refusal := c.named(name)
	if refusal != Accepted {
		return refusal
	}
	h, wasPublic := c.historyOf(c.bucket(name.Bucket)), publicCount(found)
	if refusal := edit(h, found); refusal != Accepted {
		return refusal
	}
	h.bucket.PublicObjects += publicCount(found) - wasPublic
	h.write(found)
	c.saveBucket(h.bucket)
	return Accepted
}

// ErrKeyTaken means that another owner has an access key with that ID.
const ErrKeyTaken object.Error = "access key ID belongs to another owner"

func (c *Change) grant(command *Grant) object.Error {
	if refusal := c.admitKey(&command.Key); refusal != Accepted {
		return refusal
	}
	bucket := c.bucket(command.Key.Bucket)
	if bucket == nil {
		bucket = &object.Bucket{Name: command.Key.Bucket, Created: c.ring.Changed}
	}
	bucket.QuotaBytes = command.QuotaBytes
	c.saveBucket(bucket)
	c.revoke(command.Key.Owner)
	save(c, textKey(tableKey, command.Key.ID), &command.Key)
	return Accepted
}

func (c *Change) revoke(owner string) {
	for _, key := range loadAll[object.AccessKey](&c.View, []byte{tableKey}) {
		if key.Owner == owner && key.User == "" {
			c.remove(textKey(tableKey, key.ID))
		}
	}
}
