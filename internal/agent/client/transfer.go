package client

import (
	"context"
	"errors"
	"io"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

const chunkBytes = 256 << 10

// Put stores body, up to its io.EOF, and then calls seal. It commits only if seal succeeds. An
// error of body or of seal is returned as it is, and leaves the ring as it was. The result has
// the size and time of what was stored.
//
// A missing bucket or upload may be found out only after the body has been read.
func (c *Client) Put(ctx context.Context, put object.Put, body io.Reader, seal func() (object.Fingerprint, error)) (object.Part, error) {
	stored, err := c.Write(ctx, Write{Put: put}, body, seal)
	return stored.Part, err
}

// Write is Put with a client's key, and with more of an answer.
func (c *Client) Write(ctx context.Context, write Write, body io.Reader, seal func() (object.Fingerprint, error)) (Stored, error) {
	conn, err := MethodPut.Start(ctx, c.pool, &write)
	if err != nil {
		return Stored{}, explain(err)
	}
	stored, err := sendBody(conn, body, seal)
	if err != nil {
		conn.Abandon()
		return Stored{}, err
	}
	conn.Finish()
	return stored, nil
}

func sendBody(conn *wire.Conn, body io.Reader, seal func() (object.Fingerprint, error)) (stored Stored, err error) {
	if err := copyBody(conn, body); err != nil {
		return stored, err
	}
	fingerprint, err := seal()
	if err != nil {
		return stored, err
	}
	if err := wire.Send(conn, &fingerprint); err != nil {
		return stored, explain(conn.Cause(err))
	}
	err = wire.Receive(conn, &stored)
	return stored, explain(err)
}

func copyBody(conn *wire.Conn, body io.Reader) error {
	chunk := buffer.Get(chunkBytes)
	defer chunk.Release()
	for {
		n, readErr := wire.Fill(body, chunk.Bytes)
		if readErr != nil && readErr != io.EOF { //nolint:errorlint // An error that wraps io.EOF is no clean end.
			return readErr
		}
		if _, err := conn.Write(chunk.Bytes[:n]); err != nil {
			return explain(conn.Cause(err))
		}
		if readErr != nil {
			return nil
		}
	}
}

// Download is an object and a stream of its bytes. It stays readable if the object is deleted
// or overwritten meanwhile.
type Download struct {
	Found
	conn *wire.Conn
	left int64
}

// Get starts a download, which the caller must Close. It returns only once the first bytes are
// on their way, so a ring that cannot serve them fails here rather than in Read.
func (c *Client) Get(ctx context.Context, get object.Get) (*Download, error) {
	return c.Read(ctx, Read{Get: get})
}

// Read is Get with a client's key.
func (c *Client) Read(ctx context.Context, read Read) (*Download, error) {
	conn, err := MethodGet.Start(ctx, c.pool, &read)
	if err != nil {
		return nil, explain(err)
	}
	download := &Download{conn: conn}
	if err = conn.Flush(); err == nil {
		err = wire.Receive(conn, &download.Found)
	}
	if err != nil {
		conn.Finish()
		return nil, explain(err)
	}
	download.left = download.Span.Length
	return download, nil
}

// Read returns io.EOF only after all of Span.
func (d *Download) Read(p []byte) (int, error) {
	if d.left == 0 {
		return 0, io.EOF
	}
	n, err := d.conn.Read(p[:min(int64(len(p)), d.left)])
	d.left -= int64(n)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, explain(err)
}

// Close ends the download, whether or not it was read to its end.
func (d *Download) Close() error {
	if d.conn == nil {
		return nil
	}
	if d.left == 0 && wire.Receive(d.conn, &wire.None{}) == nil {
		d.conn.Finish()
	} else {
		d.conn.Abandon()
	}
	d.conn = nil
	return nil
}
