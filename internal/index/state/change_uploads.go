package state

import "ringstore.io/ringstore/internal/object"

func (c *Change) createUpload(command *CreateUpload) object.Error {
	bucket := c.bucket(command.Bucket)
	if bucket == nil {
		return object.ErrNoSuchBucket
	}
	if refusal := checkLock(c.keeping(bucket), command.Upload.Metadata.Lock); refusal != Accepted {
		return refusal
	}
	name := object.Name{Bucket: command.Bucket, Key: command.Upload.Key}
	save(c, uploadKey(object.UploadName{Name: name, ID: command.Upload.ID}), &command.Upload)
	return Accepted
}

func (c *Change) storePart(bucket *object.Bucket, store *Store, part object.Part) object.Error {
	put := &store.Put
	if c.upload(object.UploadName{Name: put.Name, ID: put.UploadID}) == nil {
		return object.ErrNoSuchUpload
	}
	key := partKey(put.UploadID, put.PartNumber)
	old := Load[object.Part](&c.View, key)
	growth := part.Size
	if old != nil {
		growth -= old.Size
	}
	if overQuota(bucket, growth) {
		return object.ErrQuotaExceeded
	}
	if old != nil {
		c.release(*old)
	}
	part.Number, part.Modified, part.Fingerprint = put.PartNumber, c.ring.Changed, store.Fingerprint
	save(c, key, &part)
	c.account(bucket, 0, growth)
	c.saveBucket(bucket)
	return Accepted
}

func (c *Change) complete(command *object.Completion) (*object.Object, object.Error) {
	name := command.Upload.Name
	bucket, upload := c.bucket(name.Bucket), c.upload(command.Upload)
	if bucket == nil || upload == nil {
		return nil, c.absent(name.Bucket, object.ErrNoSuchUpload)
	}
	made := &object.Object{Key: name.Key, Fingerprint: command.Fingerprint, Metadata: upload.Metadata, UploadID: upload.ID}
	chosen := make(map[int]bool, len(command.Parts))
	for _, wanted := range command.Parts {
		part := Load[object.Part](&c.View, partKey(upload.ID, wanted.Number))
		if part == nil || part.Blob != wanted.Blob || chosen[part.Number] {
			return nil, object.ErrInvalidPart
		}
		chosen[part.Number] = true
		made.Parts = append(made.Parts, *part)
		made.Size += part.Size
	}
	if len(made.Parts) == 0 {
		return nil, object.ErrInvalidPart
	}
	h := c.historyOf(bucket)
	latest := h.latest(name.Key)
	if refusal := h.admit(made, latest, command.Condition); refusal != Accepted {
		return nil, refusal
	}
	c.dropUpload(bucket, command.Upload, chosen)
	c.account(bucket, 0, made.Size)
	h.push(made, latest)
	c.saveBucket(bucket)
	made.Parts = nil
	return made, Accepted
}

func (c *Change) abort(name object.UploadName) object.Error {
	bucket := c.bucket(name.Name.Bucket)
	if bucket == nil || c.upload(name) == nil {
		return c.absent(name.Name.Bucket, object.ErrNoSuchUpload)
	}
	c.dropUpload(bucket, name, nil)
	c.saveBucket(bucket)
	return Accepted
}

// dropUpload removes an upload, and releases the blobs of all its parts but the kept numbers.
func (c *Change) dropUpload(bucket *object.Bucket, name object.UploadName, kept map[int]bool) {
	for _, part := range loadAll[object.Part](&c.View, partPrefix(name.ID)) {
		c.remove(partKey(name.ID, part.Number))
		c.account(bucket, 0, -part.Size)
		if !kept[part.Number] {
			c.release(part)
		}
	}
	c.remove(uploadKey(name))
}
