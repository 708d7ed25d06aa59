package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

const commitTries = 3

// errNoSpare means that the members that synced a blob's shards could not lose one more.
var errNoSpare = fmt.Errorf("%w: too few members took the shards to survive the loss of one more", object.ErrUnavailable)

// errNoRoom means that a member had no room for its shard, and that another group may have.
var errNoRoom = fmt.Errorf("%w: a member has no room; delete data, or raise storage.size", object.ErrVolumeFull)

// draft is a blob on its way to the members.
type draft struct {
	*chain.Scatter
	m      *member
	id     object.BlobID
	layout codec.Layout
	spread destination
	// scattered is set once the shards are synced.
	scattered chain.Scattered
}

func (m *member) newDraft(purpose chain.Purpose, spread destination) (*draft, error) {
	id, err := m.session.begin(spread.Group.Span())
	if err != nil {
		return nil, err
	}
	d := &draft{m: m, id: id, spread: spread}
	if err = spread.Group.Validate(); err == nil {
		d.layout = codec.NewLayout(spread.Group.Geometry)
		d.Scatter, err = m.station.NewScatterOver(purpose, id, d.layout, spread.Spread)
	}
	if err != nil {
		m.session.End(id)
		return nil, fmt.Errorf("%w: %w", object.ErrUnavailable, err)
	}
	return d, nil
}

func (d *draft) close() {
	d.m.choices.noteFull(d.Full())
	d.Close()
	d.m.session.End(d.id)
}

// naming makes the command that gives a blob its place. It is called again if the ring changes meanwhile.
type naming func(state.Written) (*state.Command, error)

// publish syncs the shards, and then commits the command that names them.
func (d *draft) publish(ctx context.Context, name naming) (result state.Result, err error) {
	if d.scattered, err = d.Commit(); err != nil {
		return result, err
	}
	// A member that is full could never catch up.
	if full := d.Full(); !full.Empty() {
		d.m.choices.noteFull(full)
		return result, errNoRoom
	}
	for range commitTries {
		ring := d.m.index.Ring()
		written := state.Written{Epoch: ring.Epoch, Blob: d.record(ring)}
		if err := checkHolders(ring, &written.Blob); err != nil {
			return result, err
		}
		command, err := name(written)
		if err != nil {
			return result, err
		}
		if result, err = d.m.index.Propose(ctx, command); !errors.Is(err, state.ErrStale) {
			return result, err
		}
		if err := d.m.index.CatchUp(ctx); err != nil {
			return result, err
		}
	}
	return result, fmt.Errorf("%w: the ring's members changed during the write", object.ErrUnavailable)
}

// record counts a shard only if its volume is the one that the roster has for its member.
func (d *draft) record(ring *state.Ring) state.Blob {
	blob := state.Blob{ID: d.id, Size: d.scattered.Size, Layout: d.layout, Order: d.spread.Group.Order, Digests: d.scattered.Digests}
	if blob.Size == 0 {
		return blob
	}
	blob.GroupID = d.spread.group
	var holders codec.Members
	for member, volume := range d.scattered.Volumes {
		if ring.Has(member, volume) {
			holders = holders.With(member)
		}
	}
	blob.Owed = blob.Group().PositionsOf(holders.Others())
	return blob
}

// checkHolders says why a new blob is not safe enough to acknowledge.
func checkHolders(ring *state.Ring, blob *state.Blob) error {
	group, holders := blob.Group(), blob.Lacking().Others()
	switch {
	case blob.Size == 0:
	case !group.Decodable(holders) || group.Span() > len(ring.Members):
		return fmt.Errorf("%w: the members that took the shards are no longer enough", object.ErrUnavailable)
	case lacksSpare(ring, group, holders):
		return errNoSpare
	}
	return nil
}

// send takes the whole blob from body, and encrypts it unless key is nil.
func (d *draft) send(ctx context.Context, body io.Reader, key *crypt.Key) error {
	if key == nil {
		return d.Send(ctx, body)
	}
	sealer := crypt.NewSealer(key, body)
	defer sealer.Close()
	return d.Send(ctx, sealer)
}

// copyFrom sends the bytes of another blob, through a wrapper of the writer that takes them.
func (d *draft) copyFrom(ctx context.Context, old *state.Blob, key *crypt.Key, through func(io.Writer) io.Writer) error {
	reader, writer := io.Pipe()
	var reading errgroup.Group
	reading.Go(func() error { return writer.CloseWithError(d.m.readVerified(ctx, old, through(writer))) })
	return errors.Join(d.send(ctx, reader, key), reader.Close(), reading.Wait())
}

// readVerified reads a whole blob, and fails at the end unless it gives the recorded digests
// again. The old shards are about to go, so this is the last chance to notice a wrong byte.
func (m *member) readVerified(ctx context.Context, blob *state.Blob, w io.Writer) error {
	check, err := chain.NewChecker(blob.Layout)
	if err != nil {
		return err
	}
	defer check.Close()
	if err := m.readBlob(ctx, chain.Reshape, blob, object.Span{Length: blob.Size}, io.MultiWriter(check, w)); err != nil {
		return err
	}
	if !slices.Equal(check.Digests(), blob.Digests) {
		return fmt.Errorf("blob %s does not decode to what was written; a scrub will find the wrong shard", blob.ID)
	}
	return nil
}
