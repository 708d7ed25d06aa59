package wire

import (
	"context"
	"fmt"
	"io"
	"time"
)

// lingerTime is how long a refused upload is drained, so that its sender can read the reason.
const lingerTime = 200 * time.Millisecond

// None is the request or reply of a method that has none.
type None struct{}

// Method is a numbered call with a request and a reply. A number is never given a new meaning.
type Method[Request, Reply any] byte

// Start queues the request on a connection, which the caller must Finish or Abandon.
func (m Method[Request, Reply]) Start(ctx context.Context, pool *Pool, request *Request) (*Conn, error) {
	conn, err := pool.get(ctx)
	if err != nil {
		return nil, err
	}
	if err := conn.writeFrame(frameCall, append([]byte{byte(m)}, Encode(request)...)); err != nil {
		conn.Abandon()
		return nil, err
	}
	return conn, nil
}

// Call sends the request and waits for the reply.
func (m Method[Request, Reply]) Call(ctx context.Context, pool *Pool, request Request) (Reply, error) {
	var reply Reply
	conn, err := m.Start(ctx, pool, &request)
	if err != nil {
		return reply, err
	}
	defer conn.Finish()
	if err = conn.Flush(); err == nil {
		err = Receive(conn, &reply)
	}
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return reply, err
}

// Handle answers the method's calls with answer.
func (m Method[Request, Reply]) Handle(mux *Mux, answer func(context.Context, Request) (Reply, error)) {
	m.HandleDownload(mux, func(ctx context.Context, conn *Conn, request Request) error {
		reply, err := answer(ctx, request)
		if err != nil {
			return err
		}
		return Queue(conn, &reply)
	})
}

// HandleDownload is for a method whose handler writes its own answer.
func (m Method[Request, Reply]) HandleDownload(mux *Mux, serve func(context.Context, *Conn, Request) error) {
	if mux.handlers[m].serve != nil {
		panic(fmt.Sprintf("two methods have the number %d", m))
	}
	mux.handlers[m].serve = func(ctx context.Context, conn *Conn, encoded []byte) error {
		var request Request
		if err := Decode(encoded, &request); err != nil {
			return err
		}
		return serve(ctx, conn, request)
	}
}

// HandleUpload is for a method whose caller sends more after the request. An error ends the
// connection too, since the caller may still be sending.
func (m Method[Request, Reply]) HandleUpload(mux *Mux, serve func(context.Context, *Conn, Request) error) {
	m.HandleDownload(mux, serve)
	mux.handlers[m].upload = true
}

// Mux is the set of methods that one kind of caller may use.
type Mux struct {
	handlers [256]struct {
		serve  func(context.Context, *Conn, []byte) error
		upload bool
	}
}

// Serve answers calls on conn until it fails or ctx ends, and closes it.
func (mux *Mux) Serve(ctx context.Context, conn *Conn) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for mux.serveCall(ctx, conn) {
		conn.socket.rest()
	}
	_ = conn.Close()
}

func (mux *Mux) serveCall(ctx context.Context, conn *Conn) (again bool) {
	// Callers drop their idle connections first, so this only ends those of a vanished caller.
	conn.SetTimeouts(4*maxIdleTime, maxIdleTime)
	if conn.expect(frameCall) != nil {
		return false
	}
	call, err := conn.payload()
	if err != nil {
		return false
	}
	defer call.Release()
	handler := mux.handlers[call.Bytes[0]]
	if handler.serve == nil {
		err = fmt.Errorf("method %d is unknown, or not open to this caller", call.Bytes[0])
	} else if err = handler.serve(ctx, conn, call.Bytes[1:]); err == nil {
		return conn.Flush() == nil && !conn.broken
	}
	// A call that the stop cut short has not failed for a reason of its own, so it gets no answer.
	if conn.broken || ctx.Err() != nil || conn.SendError(err) != nil {
		return false
	}
	if handler.upload {
		conn.linger()
	}
	return !handler.upload
}

// RefuseCall answers the first call on a new connection with an error, and hangs up.
func (c *Conn) RefuseCall(cause error) {
	if c.SendError(cause) == nil {
		c.linger()
	}
	_ = c.Close()
}

func (c *Conn) linger() {
	_ = c.socket.SetReadDeadline(time.Now().Add(lingerTime))
	_, _ = io.Copy(io.Discard, c.socket.Conn)
}
