package state

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// Rekey makes a key the one that wraps all new ones. It has every access key, wrapped by that.
type Rekey struct {
	Key string `cbor:"1,keyasint"`
	// Seen is the DigestOf the access keys as they were, whose secrets must not come into the log again.
	Seen       []byte             `cbor:"2,keyasint"`
	AccessKeys []object.AccessKey `cbor:"3,keyasint,omitempty"`
}

// DigestOf tells one state of the access keys from any other.
func DigestOf(keys []object.AccessKey) []byte {
	digest := sha256.Sum256(wire.Encode(&keys))
	return digest[:]
}

// Rewrapped is a blob's key, wrapped by the ring's present one.
type Rewrapped struct {
	Blob object.BlobID `cbor:"1,keyasint"`
	Seal object.Seal   `cbor:"2,keyasint"`
}

// PlainSize is the number of the object's bytes that the blob holds.
func (b *Blob) PlainSize() int64 {
	if b.Seal.IsZero() {
		return b.Size
	}
	return crypt.PlainSize(b.Size)
}

// Plain counts the blobs that are not encrypted, garbage included.
func (t *Tally) Plain() (blobs, bytes int64) {
	for _, class := range t.Classes {
		if class.Bytes > 0 {
			blobs, bytes = blobs+class.Blobs, bytes+class.Bytes
		}
	}
	for _, use := range t.Seals {
		blobs, bytes = blobs-use.Blobs, bytes-use.Bytes
	}
	return blobs, bytes
}

// Converting says that the ring encrypts, and has blobs that are not encrypted yet.
func (r *Ring) Converting() bool {
	if r.Key == "" {
		return false
	}
	blobs, _ := r.Plain()
	return blobs > 0
}

// Superseding says that a key's work has passed to the ring's present one.
func (r *Roster) Superseding(key string) bool { return key != "" && key != r.Key }

func (c *Change) countSeal(blob *Blob, sign int64) {
	t := &c.ring.Tally
	if blob.Seal.IsZero() {
		if blob.Size > 0 && c.ring.Key != "" {
			t.PlainUntil = t.Applied
		}
		return
	}
	i := slices.IndexFunc(t.Seals, func(use health.KeyUse) bool { return use.Key == blob.Seal.Key })
	if i < 0 {
		i, t.Seals = len(t.Seals), append(t.Seals, health.KeyUse{Key: blob.Seal.Key})
	}
	t.Seals[i].Bytes += sign * blob.Size
	if t.Seals[i].Blobs += sign; t.Seals[i].Blobs == 0 {
		t.Seals = slices.Delete(t.Seals, i, i+1)
	}
}

func (c *Change) rekey(command *Rekey) object.Error {
	if command.Key == "" || !bytes.Equal(DigestOf(c.AccessKeys()), command.Seen) {
		return ErrStale
	}
	if c.ring.Key == "" {
		c.ring.PlainUntil = c.ring.Applied
	}
	c.ring.Key = command.Key
	for _, key := range command.AccessKeys {
		save(c, textKey(tableKey, key.ID), &key)
	}
	return Accepted
}

func (c *Change) rewrap(blobs []Rewrapped) {
	for _, rewrapped := range blobs {
		blob := c.Blob(rewrapped.Blob)
		if blob != nil && !blob.Garbage && c.ring.Superseding(blob.Seal.Key) && rewrapped.Seal.Key == c.ring.Key {
			c.editBlob(blob, func() { blob.Seal = rewrapped.Seal })
		}
	}
}
