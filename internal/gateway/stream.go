package gateway

import (
	"fmt"
	"io"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/wire"
)

// A body of these lengths is gathered into one write with its headers. net/http does that for shorter ones.
const shortestGathered, longestGathered = 2 << 10, 28 << 10

// sendBody sends a download after the headers, by the cheapest way for its size.
func (r *request) sendBody(download io.Reader, length int64) error {
	conn := connOf(r.Request)
	switch {
	case length == 0:
		return nil
	case conn != nil && length >= shortestGathered && length <= longestGathered:
		return r.reply.sendWhole(conn, download, length)
	}
	return r.reply.stream(download, length)
}

func (w *reply) sendWhole(conn *clientConn, download io.Reader, length int64) error {
	body := buffer.Get(int(length))
	defer body.Release()
	if _, err := io.ReadFull(download, body.Bytes); err != nil {
		return err
	}
	err := conn.gather(func() error {
		if err := w.write(body.Bytes); err != nil {
			return err
		}
		return w.control.Flush()
	})
	if err != nil {
		return fmt.Errorf("%w: %w", errClientGone, err)
	}
	return nil
}

func (w *reply) stream(download io.Reader, length int64) error {
	chunk := buffer.Get(int(min(length, strideBytes)))
	defer chunk.Release()
	for {
		n, readErr := wire.Fill(download, chunk.Bytes)
		if readErr != nil && readErr != io.EOF { //nolint:errorlint // An error that wraps io.EOF is no clean end.
			return readErr
		}
		if err := w.write(chunk.Bytes[:n]); err != nil || readErr != nil {
			return err
		}
	}
}
