package agent

import (
	"context"
	"fmt"
	"io"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// Recode writes a blob again in the new geometry, encrypts it if that is due, and swaps the two in one commit.
func (m *member) Recode(ctx context.Context, old *state.Blob, target codec.Geometry, advance func(bytes int64) error) error {
	to := destination{Spread: chain.Spread{Group: codec.Group{Geometry: target}, Takers: m.station.Peers.Answering(target.Members)}}
	if ring := m.index.Ring(); ring.Placed() {
		if to = m.destination(codec.Members{}); to.group == 0 || !to.complete(ring) {
			return fmt.Errorf("%w: no group has all its members", object.ErrUnavailable)
		}
	}
	blob, err := m.newDraft(chain.Reshape, to)
	if err != nil {
		return err
	}
	defer blob.close()
	var key *crypt.Key
	if old.Seal.IsZero() && m.Encrypts() {
		key = crypt.NewKey()
	}
	if err = blob.copyFrom(ctx, old, key, func(w io.Writer) io.Writer { return pacedWriter{w, advance} }); err != nil {
		return err
	}
	_, err = blob.publish(ctx, func(written state.Written) (*state.Command, error) {
		// With a shard missing, the new encoding would survive less than either shape.
		if written.Blob.Owed != 0 {
			return nil, fmt.Errorf("members %v did not take their new shards", written.Blob.Lacking())
		}
		err := m.seal(&written.Blob, old.PartID(), key, nil)
		return &state.Command{Recode: &state.Recode{Written: written, Old: old.ID}}, err
	})
	return err
}

type pacedWriter struct {
	io.Writer
	advance func(bytes int64) error
}

func (w pacedWriter) Write(p []byte) (int, error) {
	if err := w.advance(int64(len(p))); err != nil {
		return 0, err
	}
	return w.Writer.Write(p)
}
