package state

import (
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/object"
)

// addBlob writes a blob's record, and enters it in the tally and the tables that point to it.
func (c *Change) addBlob(blob *Blob) {
	if blob.Garbage || blob.Size == 0 {
		blob.Owed = 0
	}
	if blob.Garbage {
		save(c, blobKey(tableGarbage, blob.ID), &c.ring.Applied)
	}
	for _, member := range blob.Lacking().List() {
		c.Note(c.batch.Set(owedKey(member, blob.ID), nil, nil))
	}
	if blob.GroupID != 0 && !blob.Garbage {
		c.Note(c.batch.Set(appendBlobID(groupPrefix(blob.GroupID), blob.ID), nil, nil))
	}
	c.count(blob, 1)
	stored := *blob
	stored.ID = object.BlobID{}
	save(c, blobKey(tableBlob, blob.ID), &stored)
}

// editBlob rewrites the record of a blob that is not garbage.
func (c *Change) editBlob(blob *Blob, edit func()) {
	c.count(blob, -1)
	for _, member := range blob.Lacking().List() {
		c.remove(owedKey(member, blob.ID))
	}
	if blob.GroupID != 0 {
		c.remove(appendBlobID(groupPrefix(blob.GroupID), blob.ID))
	}
	edit()
	c.addBlob(blob)
}

// adopt records a new blob if attach finds it a place, and as garbage if not. Either way, the
// command has the same answer however often it is repeated.
func (c *Change) adopt(written *Written, attach func(*Blob) object.Error) object.Error {
	blob := &written.Blob
	if known := c.Blob(blob.ID); known != nil {
		blob.Version = known.Version
		return known.Refusal
	}
	// Members may already have deleted the shards of a settled blob.
	if written.Epoch != c.ring.Epoch || c.ring.Settled(blob.ID) || blob.ID.Session > c.ring.LastSession {
		return ErrStale
	}
	// A key that nothing used any more may have been thrown away since.
	if blob.Seal.Key != "" && blob.Seal.Key != c.ring.Key {
		return ErrStale
	}
	blob.Refusal = attach(blob)
	blob.Garbage = blob.Refusal != Accepted
	c.addBlob(blob)
	return blob.Refusal
}

// release makes garbage of a part's blob.
func (c *Change) release(part object.Part) {
	blob := c.blobOf(part)
	if blob.ID != part.Blob {
		c.remove(blobKey(tableAlias, part.Blob))
	}
	c.editBlob(blob, func() { blob.Garbage = true })
}

func (c *Change) recode(command *Recode) object.Error {
	return c.adopt(&command.Written, func(blob *Blob) object.Error {
		old := c.Blob(command.Old)
		switch {
		case old == nil || old.Garbage:
			return object.ErrNoSuchKey
		case blob.Seal.IsZero() && blob.Size == old.Size:
			blob.Seal = old.Seal // It may have been wrapped anew since the copy began.
		case blob.Seal.IsZero() || !old.Seal.IsZero() || blob.Size != crypt.SealedSize(old.Size):
			return object.ErrNoSuchKey
		}
		blob.Origin = old.PartID()
		save(c, blobKey(tableAlias, blob.Origin), &blob.ID)
		c.editBlob(old, func() { old.Garbage = true })
		return Accepted
	})
}

func (c *Change) setOwed(shards *Shards, owed bool) object.Error {
	member := shards.Seat.Ordinal
	if !c.ring.Has(member, shards.Seat.Volume) {
		return ErrRetired
	}
	for _, id := range shards.Blobs {
		blob := c.Blob(id)
		if blob == nil || !blob.Needs(member) || blob.Lacking().Has(member) == owed {
			continue
		}
		c.editBlob(blob, func() { blob.Owed ^= codec.SetOf(blob.Group().Position(member)) })
	}
	return Accepted
}

func (c *Change) purge(ids []object.BlobID) {
	for _, id := range ids {
		// Until the blob is settled, only its record keeps a repeat of its write from counting twice.
		if blob := c.Blob(id); blob != nil && blob.Garbage && c.ring.Settled(id) {
			c.count(blob, -1)
			c.remove(blobKey(tableBlob, id))
			c.remove(blobKey(tableGarbage, id))
			for _, member := range blob.Group().Members().List() {
				c.releaseShard(blob, member)
			}
		}
	}
}
