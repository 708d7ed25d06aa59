package keys

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// Holder has the keys of a folder in which the ring's Secret is mounted. It is safe for concurrent use.
type Holder struct {
	dir     string
	logger  *slog.Logger
	mounted atomic.Pointer[crypt.KeySet]
	// seen has every key since the start, by ID, so that data can still be read out after the Secret is lost.
	seen      sync.Map
	complaint string
}

// NewHolder reads a folder. With no folder it never has a key.
func NewHolder(dir string, logger *slog.Logger) *Holder {
	h := &Holder{dir: dir, logger: logger}
	h.mounted.Store(&crypt.KeySet{})
	if dir != "" {
		h.reload()
	}
	return h
}

// Watch follows the folder until ctx ends.
func (h *Holder) Watch(ctx context.Context) {
	for h.dir != "" && pace.Pause(ctx, job.Interval/2) {
		h.reload()
	}
}

func (h *Holder) reload() {
	set, err := crypt.ReadKeySet(h.dir)
	if err == nil {
		for _, id := range set.IDs {
			h.seen.Store(id, set.Key(id))
		}
		h.mounted.Store(set)
		err = set.Problem
	}
	if err == nil {
		h.complaint = ""
	} else if err.Error() != h.complaint {
		h.complaint = err.Error()
		h.logger.Warn("some encryption keys cannot be read", "error", err)
	}
}

// Mounted returns the keys that the folder has now.
func (h *Holder) Mounted() *crypt.KeySet { return h.mounted.Load() }

// Remembers says that a key has been mounted at some time since the start.
func (h *Holder) Remembers(id string) bool {
	_, seen := h.seen.Load(id)
	return seen
}

func missing(id string) error {
	return fmt.Errorf("%w: this member's Secret lacks the key %s", object.ErrKeyMissing, id)
}

// CanWrap says why nothing new can be stored under a key. One that is only in memory will not do:
// what it protected would be lost with the next restart.
func (h *Holder) CanWrap(id string) error {
	if id != "" && h.Mounted().Key(id) == nil {
		return missing(id)
	}
	return nil
}

func (h *Holder) wrap(id string, secret []byte, owner string) (object.Seal, error) {
	key := h.Mounted().Key(id)
	if key == nil {
		return object.Seal{}, missing(id)
	}
	return object.Seal{Key: id, Wrapped: key.Wrap(secret, owner)}, nil
}

func (h *Holder) unwrap(seal object.Seal, owner string) ([]byte, error) {
	key, known := h.seen.Load(seal.Key)
	if !known {
		return nil, missing(seal.Key)
	}
	return key.(*crypt.Key).Unwrap(seal.Wrapped, owner)
}

// blobOwner ties a key to one blob at one length, so that none can be swapped for another or cut short.
func blobOwner(part object.BlobID, size int64) string {
	return fmt.Sprintf("blob %s of %d bytes", part, size)
}

// SealBlob wraps a blob's key with the client's, or if that is nil, with the ring's of an ID.
func (h *Holder) SealBlob(key, customer *crypt.Key, id string, part object.BlobID, size int64) (object.Seal, error) {
	if customer != nil {
		return object.Seal{Wrapped: customer.Wrap(key[:], blobOwner(part, size))}, nil
	}
	return h.wrap(id, key[:], blobOwner(part, size))
}

// OpenBlob returns the key of an encrypted blob. It takes the client's key, if there is one.
func (h *Holder) OpenBlob(blob *state.Blob, customer *crypt.Key) (_ *crypt.Key, err error) {
	var key []byte
	switch owner := blobOwner(blob.PartID(), blob.Size); {
	case blob.Seal.Key != "":
		key, err = h.unwrap(blob.Seal, owner)
	case customer != nil:
		key, err = customer.Unwrap(blob.Seal.Wrapped, owner)
	default:
		err = object.ErrCustomerKey
	}
	if err != nil {
		return nil, err
	}
	return crypt.ParseKey(key)
}

func accessKeyOwner(key object.AccessKey) string {
	if key.User != "" {
		return "access key " + key.ID + " of the user " + key.User
	}
	return "access key " + key.ID + " of " + key.Bucket
}

// SealAccessKey returns a key as the index stores it under the ring's key of an ID, which may be empty.
func (h *Holder) SealAccessKey(key object.AccessKey, id string) (_ object.AccessKey, err error) {
	if id != "" {
		key.Seal, err = h.wrap(id, []byte(key.Secret), accessKeyOwner(key))
		key.Secret = ""
	}
	return key, err
}

// OpenAccessKey undoes SealAccessKey.
func (h *Holder) OpenAccessKey(key object.AccessKey) (object.AccessKey, error) {
	if key.Seal.IsZero() {
		return key, nil
	}
	secret, err := h.unwrap(key.Seal, accessKeyOwner(key))
	key.Secret, key.Seal = string(secret), object.Seal{}
	return key, err
}
