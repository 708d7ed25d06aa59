package agent

import (
	"context"
	"errors"
	"io"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/wire"
)

// reply holds the object back until its first bytes are there, so that the gateway can still
// answer with an error.
type reply struct {
	conn  *wire.Conn
	found *client.Found
	// asked is when the request came; governor is told how long its first bytes took.
	asked    time.Time
	governor *pace.Governor
}

func (r *reply) Write(p []byte) (int, error) { return len(p), r.WriteAll([][]byte{p}) }

func (r *reply) WriteAll(parts [][]byte) error {
	if found := r.found; found != nil {
		r.found = nil
		r.governor.Read(time.Now(), time.Since(r.asked))
		if err := wire.Queue(r.conn, found); err != nil {
			return err
		}
	}
	return r.conn.WriteAll(parts)
}

func (m *member) get(ctx context.Context, conn *wire.Conn, request client.Read) error {
	asked := time.Now()
	m.pacer.requests.Add(1)
	defer m.pacer.requests.Add(-1)
	conn.SetTimeouts(gatewayTimeout, gatewayTimeout)
	held := m.holds.take(m.index.Ring().Applied)
	defer m.holds.release(held)
	answer, err := m.find(ctx, request.Name, &state.Query{Get: &request.Get})
	if err != nil {
		return err
	}
	if !request.CustomerKey.Fits(answer.Object.Metadata.CustomerProof) {
		return object.ErrCustomerKey
	}
	m.holds.narrow(held, answer.Extents)
	out := &reply{conn, &client.Found{Object: answer.Object, Span: answer.Span}, asked, &m.pacer.governor}
	read := func(ctx context.Context, extent *state.Extent, w io.Writer) error {
		return m.readPlain(ctx, extent, request.CustomerKey, w)
	}
	if err := readAhead(ctx, answer.Extents, read, out); err != nil {
		return err
	}
	if err := out.WriteAll(nil); err != nil {
		return err
	}
	return wire.Queue(conn, &wire.None{})
}

// readBlob follows shards that move, and are deleted where they were, while a long read is under way.
func (m *member) readBlob(ctx context.Context, purpose chain.Purpose, blob *state.Blob, span object.Span, w io.Writer) error {
	for {
		fetch := m.shards.FetchOf(purpose, blob)
		fetch.Direct = m.index.Ring().Settings.DirectReads
		out := &countingWriter{w: w}
		err := m.station.ReadSpan(ctx, fetch, span, out)
		unfound := errors.Is(err, object.ErrDataLost) || errors.Is(err, object.ErrUnavailable)
		if !unfound || out.failed || m.index.Ring().Level() < feature.Placement || m.index.CatchUp(ctx) != nil {
			return err
		}
		now, _ := m.index.Blob(blob.ID)
		if now == nil || now.Group().Spelled() == blob.Group().Spelled() && now.Moved == blob.Moved {
			return err
		}
		blob, span = now, object.Span{Offset: span.Offset + out.bytes, Length: span.Length - out.bytes}
	}
}

// countingWriter knows where a read that has broken off must go on.
type countingWriter struct {
	w      io.Writer
	bytes  int64
	failed bool
}

func (c *countingWriter) Write(p []byte) (int, error) { return len(p), c.WriteAll([][]byte{p}) }

func (c *countingWriter) WriteAll(parts [][]byte) error {
	for _, part := range parts {
		c.bytes += int64(len(part))
	}
	err := chain.WriteAll(c.w, parts)
	c.failed = c.failed || err != nil
	return err
}
