package wire

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/object"
)

const (
	methodEcho   Method[string, string] = 1
	methodRefuse Method[None, None]     = 2
	// methodMirror takes bytes and an empty message, and returns the bytes and their count.
	methodMirror Method[None, int]  = 3
	methodReject Method[None, None] = 4
	methodHang   Method[None, None] = 5
)

func testMux() *Mux {
	mux := &Mux{}
	methodEcho.Handle(mux, func(_ context.Context, text string) (string, error) { return text, nil })
	methodRefuse.Handle(mux, func(context.Context, None) (None, error) {
		return None{}, fmt.Errorf("photos: %w", object.ErrNoSuchBucket)
	})
	methodMirror.HandleUpload(mux, func(_ context.Context, conn *Conn, _ None) error {
		body, err := io.ReadAll(conn)
		if err == nil {
			err = Receive(conn, &None{})
		}
		if err == nil {
			_, err = conn.Write(body)
		}
		if err != nil {
			return err
		}
		return Queue(conn, new(len(body)))
	})
	methodReject.HandleUpload(mux, func(context.Context, *Conn, None) error { return object.ErrVolumeFull })
	return mux
}

// serve returns a pool of connections to a server, and the count of its dials.
func serve(t *testing.T) (*Pool, *atomic.Int32) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	mux := testMux()
	methodHang.Handle(mux, func(ctx context.Context, _ None) (None, error) {
		<-ctx.Done()
		return None{}, ctx.Err()
	})
	var serving sync.WaitGroup
	serving.Go(func() { Accept(t.Context(), listener, func(raw net.Conn) { mux.Serve(t.Context(), NewConn(raw)) }) })
	t.Cleanup(serving.Wait)
	var dials atomic.Int32
	pool := NewPool(func(context.Context) (*Conn, error) {
		dials.Add(1)
		raw, err := net.Dial("tcp", listener.Addr().String())
		return NewConn(raw), err
	})
	t.Cleanup(pool.Reset)
	return pool, &dials
}

func echo(t *testing.T, pool *Pool, text string) {
	t.Helper()
	if got, err := methodEcho.Call(t.Context(), pool, text); err != nil || got != text {
		t.Fatalf("the echo of %d bytes has %d: %v", len(text), len(got), err)
	}
}

func TestCallsAndRefusalsShareOneConnection(t *testing.T) {
	pool, dials := serve(t)
	echo(t, pool, "not UTF-8: \xff")
	_, err := methodRefuse.Call(t.Context(), pool, None{})
	if !IsRemote(err) || !errors.Is(err, object.ErrNoSuchBucket) || errors.Is(err, object.ErrNoSuchKey) || !strings.Contains(err.Error(), "photos") {
		t.Fatalf("the refusal came as %#v", err)
	}
	if _, err := Method[None, None](200).Call(t.Context(), pool, None{}); !IsRemote(err) || !strings.Contains(err.Error(), "method 200 is unknown") {
		t.Fatalf("an unknown method gave %v", err)
	}
	echo(t, pool, strings.Repeat("x", 1<<20))
	if dials.Load() != 1 {
		t.Fatalf("it took %d connections", dials.Load())
	}
}

func TestBytesArriveWhateverTheSizesOfTheWrites(t *testing.T) {
	pool, _ := serve(t)
	var sent []byte
	conn, err := methodMirror.Start(t.Context(), pool, &None{})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Finish()
	random := rand.NewChaCha8([32]byte{})
	for _, edge := range []int{1, recordBytes / 2, restingReadBytes, directBytes, writeBytes} {
		for size := max(0, edge-headerBytes-1); size <= edge+1; size++ {
			chunk := make([]byte, size)
			_, _ = random.Read(chunk)
			if _, err := conn.Write(chunk); err != nil {
				t.Fatal(err)
			}
			sent = append(sent, chunk...)
		}
	}
	if err := Send(conn, &None{}); err != nil {
		t.Fatal(err)
	}
	var count int
	got, err := io.ReadAll(conn)
	if err := errors.Join(err, Receive(conn, &count)); err != nil || count != len(sent) || !bytes.Equal(got, sent) {
		t.Fatalf("sent %d bytes, of which %d arrived and %d came back: %v", len(sent), count, len(got), err)
	}
}

func TestARefusedUploadLearnsWhy(t *testing.T) {
	pool, _ := serve(t)
	conn, err := methodReject.Start(t.Context(), pool, &None{})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Abandon()
	for chunk := make([]byte, directBytes); err == nil; {
		_, err = conn.Write(chunk)
	}
	if cause := conn.Cause(err); !errors.Is(cause, object.ErrVolumeFull) {
		t.Fatalf("the cause is %v", cause)
	}
}

func TestAnUnansweredCallEndsAndItsConnectionIsNotUsedAgain(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(context.CancelFunc, *Pool, *Conn)
		want error
	}{
		"with its context": {func(cancel context.CancelFunc, _ *Pool, _ *Conn) { cancel() }, net.ErrClosed},
		"with the pool":    {func(_ context.CancelFunc, pool *Pool, _ *Conn) { pool.Reset() }, net.ErrClosed},
		"at its timeout":   {func(_ context.CancelFunc, _ *Pool, conn *Conn) { conn.SetTimeouts(time.Millisecond, 0) }, os.ErrDeadlineExceeded},
	} {
		t.Run(name, func(t *testing.T) {
			pool, dials := serve(t)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			conn, err := methodHang.Start(ctx, pool, &None{})
			if err != nil || conn.Flush() != nil {
				t.Fatal("the call did not start:", err)
			}
			c.end(cancel, pool, conn)
			if err := Receive(conn, &None{}); !errors.Is(err, c.want) {
				t.Fatalf("the call ended with %v", err)
			}
			conn.Finish()
			if echo(t, pool, "next"); dials.Load() != 2 {
				t.Fatalf("it took %d connections", dials.Load())
			}
		})
	}
}

// The index repeats a command only if it is sure that the first try had no effect.
func TestOnlyACallThatNeverLeftIsNotSent(t *testing.T) {
	unreachable := NewPool(func(context.Context) (*Conn, error) { return nil, errors.New("no route") })
	if _, err := methodEcho.Call(t.Context(), unreachable, ""); !errors.Is(err, ErrNotSent) {
		t.Errorf("a failed dial gave %v", err)
	}
	hangsUp := NewPool(func(context.Context) (*Conn, error) { return NewConn(&script{}), nil })
	if _, err := methodEcho.Call(t.Context(), hangsUp, ""); !errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, ErrNotSent) {
		t.Errorf("a call with no answer gave %v", err)
	}
}

func TestAServerThatStopsHangsUpRatherThanBlameTheCall(t *testing.T) {
	// The handler's error races with the closing of the connection.
	for range 200 {
		ctx, stop := context.WithCancel(t.Context())
		mux := &Mux{}
		methodHang.Handle(mux, func(context.Context, None) (None, error) {
			stop()
			return None{}, ctx.Err()
		})
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		var serving sync.WaitGroup
		serving.Go(func() { Accept(ctx, listener, func(raw net.Conn) { mux.Serve(ctx, NewConn(raw)) }) })
		pool := NewPool(func(context.Context) (*Conn, error) {
			raw, err := net.Dial("tcp", listener.Addr().String())
			if err != nil {
				return nil, err
			}
			return NewConn(raw), nil
		})
		_, err = methodHang.Call(t.Context(), pool, None{})
		stop()
		pool.Reset()
		serving.Wait()
		if err == nil || IsRemote(err) {
			t.Fatalf("the caller got %v, rather than no answer", err)
		}
	}
}
