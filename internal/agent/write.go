package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

const (
	// checkAfterBytes is the length at which a body is worth a look at whether it could commit.
	checkAfterBytes = 256 << 10
	// mostFullMembers is how many a write goes round by copying its blob, before it fails at the next.
	mostFullMembers = 3
	// gatewayTimeout is longer than the gateway lets any client idle.
	gatewayTimeout = 10 * time.Minute
)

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

func (m *member) put(ctx context.Context, conn *wire.Conn, request client.Write) error {
	conn.SetTimeouts(gatewayTimeout, gatewayTimeout)
	m.pacer.requests.Add(1)
	defer m.pacer.requests.Add(-1)
	put := request.Put
	key, err := m.keyFor(ctx, &put.Metadata, request.CustomerKey)
	if err != nil {
		return err
	}
	blob, err := m.newDraft(chain.Write, m.destination(codec.Members{}))
	if err != nil {
		return err
	}
	defer blob.close()
	body := &checkedBody{Reader: conn, check: func() error {
		_, err := m.index.Read(ctx, &state.Query{Check: &put})
		return err
	}}
	if err := blob.send(ctx, body, key); err != nil {
		return err
	}
	part := object.Part{Number: put.PartNumber}
	if err := wire.Receive(conn, &part.Fingerprint); err != nil {
		return err
	}
	var command *state.Command
	result, err := blob.publishWithSpare(ctx, codec.Members{}, 0, func(written state.Written) (*state.Command, error) {
		if written.Blob.Size == 0 {
			if err := m.admitRecord(); err != nil {
				return nil, err
			}
		}
		err := m.seal(&written.Blob, written.Blob.ID, key, request.CustomerKey)
		command = &state.Command{Store: &state.Store{Written: written, Put: put, Fingerprint: part.Fingerprint}}
		return command, err
	})
	if err != nil {
		return err
	}
	stored := &command.Store.Written.Blob
	part.Blob, part.Size, part.Modified = stored.ID, stored.PlainSize(), command.Time
	return wire.Queue(conn, &client.Stored{Part: part, Version: result.Version, Encrypted: put.Metadata.Encrypted})
}

// publishWithSpare is publish. If members have dropped out and left no spare, or were full, it reads
// the blob back from the rest, and publishes a copy that avoids them. The first is never recorded, so
// its shards are collected like those of a failed write.
func (d *draft) publishWithSpare(ctx context.Context, avoid codec.Members, fulls int, name naming) (state.Result, error) {
	result, err := d.publish(ctx, name)
	if err != errNoSpare && err != errNoRoom { //nolint:errorlint // Another error of the same kind is final.
		return result, err
	}
	first := d.record(d.m.index.Ring())
	avoid = avoid.Or(d.spread.Takers.And(first.Lacking()).Minus(d.Full()))
	spread := d.m.destination(avoid)
	// A copy starts with a spare, so it can fail here only by a new drop-out, and the copies end.
	if spread.Group.Tolerance(spread.Takers) < 1 {
		return result, err
	}
	if fulls += d.Full().Len(); fulls > mostFullMembers {
		spread.Elsewhere = false
	}
	second, err := d.m.newDraft(chain.Write, spread)
	if err != nil {
		return result, err
	}
	defer second.close()
	if err := second.copyFrom(ctx, &first, nil, func(w io.Writer) io.Writer { return w }); errors.Is(err, object.ErrDataLost) {
		return result, fmt.Errorf("%w: %s", errNoSpare, err.Error()) // Nothing was acknowledged, so nothing is lost.
	} else if err != nil {
		return result, err
	}
	return second.publishWithSpare(ctx, avoid, fulls, name)
}
