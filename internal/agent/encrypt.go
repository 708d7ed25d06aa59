package agent

import (
	"context"
	"errors"
	"io"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// Encrypts says that the ring has a key, and that this member can write with it.
func (m *member) Encrypts() bool {
	id := m.index.Ring().Key
	return id != "" && m.keys.CanWrap(id) == nil
}

// markEncrypted notes whether the ring's key is to protect a new object, and fails if that is demanded in vain.
func (m *member) markEncrypted(ctx context.Context, metadata *object.Metadata) error {
	if metadata.Encrypted && m.index.Ring().Key == "" {
		if err := m.index.CatchUp(ctx); err != nil {
			return err
		}
	}
	id := m.index.Ring().Key
	if metadata.Encrypted && id == "" {
		return object.ErrNotEncrypting
	}
	metadata.Encrypted = id != ""
	return m.keys.CanWrap(id)
}

// keyFor returns the key of a new blob, or nil if it is not to be encrypted.
func (m *member) keyFor(ctx context.Context, metadata *object.Metadata, customer *crypt.Key) (*crypt.Key, error) {
	if customer != nil {
		return crypt.NewKey(), m.index.Require(ctx, feature.History)
	}
	if err := m.markEncrypted(ctx, metadata); err != nil || !metadata.Encrypted {
		return nil, err
	}
	return crypt.NewKey(), nil
}

// seal puts a blob's key, if it has one, into its record. The ring's key is chosen only now, since
// it may have changed during a long write.
func (m *member) seal(blob *state.Blob, part object.BlobID, key, customer *crypt.Key) (err error) {
	if key != nil && blob.Size > 0 {
		blob.Seal, err = m.keys.SealBlob(key, customer, m.index.Ring().Key, part, blob.Size)
	}
	return err
}

// readPlain writes an extent's bytes as they were put.
func (m *member) readPlain(ctx context.Context, extent *state.Extent, customer *crypt.Key, w io.Writer) error {
	blob := &extent.Blob
	if blob.Seal.IsZero() {
		return m.readBlob(ctx, chain.Read, blob, extent.Span, w)
	}
	key, err := m.keys.OpenBlob(blob, customer)
	if err != nil {
		return err
	}
	opener := crypt.NewOpener(key, extent.Span, blob.Size, w)
	defer opener.Close()
	if err = m.readBlob(ctx, chain.Read, blob, crypt.SealedSpan(extent.Span, blob.Size), opener); errors.Is(err, object.ErrForged) {
		m.logger.Error("refused to serve bytes that are not those which were stored", "blob", blob.ID.String(), "error", err)
	}
	return err
}

// readyForClients keeps clients from a member that lacks the ring's key while another has more of it. If
// none has, they are better told so than left with no member at all.
func (m *member) readyForClients() error {
	ring := m.index.Ring()
	if lack := m.keys.CanWrap(ring.Key); lack != nil {
		for ordinal := range ring.Members {
			if pulse := m.pulseOf(ordinal); pulse.HasKey(ring.Key) || pulse.Decrypts && !m.keys.Remembers(ring.Key) {
				return lack
			}
		}
	}
	return m.Ready()
}
