package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

const (
	// checkAfterBytes is the length at which a body is worth a look at whether it could commit.
	checkAfterBytes = 256 << 10
	// gatewayTimeout is longer than the gateway lets any client idle.
	gatewayTimeout = 10 * time.Minute
	commitTries    = 3
)

// draft is a blob on its way to the members.
type draft struct {
	*chain.Scatter
	m      *member
	id     object.BlobID
	layout codec.Layout
}

func (m *member) newDraft(purpose chain.Purpose) (*draft, error) {
	geometry := m.index.Ring().Writing
	id, err := m.session.begin(geometry.Members)
	if err != nil {
		return nil, err
	}
	d := &draft{m: m, id: id}
	if err = geometry.Validate(); err == nil {
		d.layout = codec.NewLayout(geometry)
		d.Scatter, err = m.station.NewScatter(purpose, id, d.layout)
	}
	if err != nil {
		m.session.end(id)
		return nil, fmt.Errorf("%w: %w", object.ErrUnavailable, err)
	}
	return d, nil
}

func (d *draft) close() {
	d.Close()
	d.m.session.end(d.id)
}

// publish syncs the shards, and then commits the command that names them.
func (d *draft) publish(ctx context.Context, name func(index.Written) (*index.Command, error)) error {
	scattered, err := d.Commit()
	if err != nil {
		return err
	}
	for range commitTries {
		written, err := d.written(&scattered)
		if err != nil {
			return err
		}
		command, err := name(written)
		if err != nil {
			return err
		}
		if err := d.m.commit(ctx, command); !errors.Is(err, index.ErrStale) {
			return err
		}
		if err := d.m.index.CatchUp(ctx); err != nil {
			return err
		}
	}
	return fmt.Errorf("%w: the ring's members changed during the write", object.ErrUnavailable)
}

// written counts a shard only if its volume is the one that the roster has for its member.
func (d *draft) written(scattered *chain.Scattered) (index.Written, error) {
	ring := d.m.index.Ring()
	written := index.Written{Epoch: ring.Epoch, Blob: index.Blob{ID: d.id, Size: scattered.Size, Layout: d.layout, Digests: scattered.Digests}}
	if scattered.Size == 0 {
		return written, nil
	}
	var holders codec.Set
	for member, volume := range scattered.Volumes {
		if ring.Has(member, volume) {
			holders = holders.With(member)
		}
	}
	geometry := d.layout.Geometry
	code, err := codec.For(geometry)
	if err != nil {
		return written, err
	}
	if !code.Decodable(holders) || geometry.Members > len(ring.Members) {
		return written, fmt.Errorf("%w: the members that took the shards are no longer enough", object.ErrUnavailable)
	}
	written.Blob.Owed = codec.All(geometry.Members) &^ holders
	return written, nil
}

// checkedBody runs check once the body has proved long, so that a doomed upload ends early.
type checkedBody struct {
	io.Reader
	read  int
	check func() error
}

func (b *checkedBody) Read(p []byte) (int, error) {
	if check := b.check; check != nil && b.read > checkAfterBytes {
		b.check = nil
		if err := check(); err != nil {
			return 0, err
		}
	}
	n, err := b.Reader.Read(p)
	b.read += n
	return n, err
}

func (m *member) put(ctx context.Context, conn *wire.Conn, put object.Put) error {
	conn.SetTimeouts(gatewayTimeout, gatewayTimeout)
	blob, err := m.newDraft(chain.Write)
	if err != nil {
		return err
	}
	defer blob.close()
	body := &checkedBody{Reader: conn, check: func() error {
		_, err := m.index.Read(ctx, &index.Query{Check: &put})
		return err
	}}
	if err := blob.Send(ctx, body); err != nil {
		return err
	}
	part := object.Part{Blob: blob.id, Number: put.PartNumber}
	if err := wire.Receive(conn, &part.Fingerprint); err != nil {
		return err
	}
	err = blob.publish(ctx, func(written index.Written) (*index.Command, error) {
		part.Size, part.Modified = written.Blob.Size, object.At(time.Now())
		return &index.Command{Time: part.Modified, Store: &index.Store{Written: written, Put: put, Fingerprint: part.Fingerprint}}, nil
	})
	if err != nil {
		return err
	}
	return wire.Queue(conn, &part)
}

// writeProblem says why a put through this member would be refused now, if it would.
func (m *member) writeProblem() string {
	if err := m.ready(); err != nil {
		return err.Error()
	}
	return ""
}
