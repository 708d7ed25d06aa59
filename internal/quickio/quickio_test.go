package quickio

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/net/nettest"
)

func connect() (near, far net.Conn, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	if near, err = net.Dial("tcp", listener.Addr().String()); err != nil {
		return nil, nil, err
	}
	far, err = listener.Accept()
	return near, far, err
}

func TestAWrappedSocketIsAConn(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		near, far, err := connect()
		return Wrap(near), Wrap(far), func() { _, _ = near.Close(), far.Close() }, err
	})
}

func TestPiecesArriveInOrderThroughAFullBuffer(t *testing.T) {
	near, far, err := connect()
	if err != nil {
		t.Fatal(err)
	}
	defer far.Close()
	want := make([]byte, 20<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	var pieces [][]byte
	for rest := want; len(rest) > 0; {
		length := min(len(rest), len(pieces)%3*100_003)
		pieces, rest = append(pieces, rest[:length]), rest[length:]
	}
	sent := make(chan error, 1)
	go func() { sent <- errors.Join(WriteAll(Wrap(near), pieces...), near.Close()) }()
	got, err := io.ReadAll(Wrap(far))
	if err = errors.Join(err, <-sent); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes of %d, or wrong ones: %v", len(got), len(want), err)
	}
}

func TestAClosedSocketSaysSo(t *testing.T) {
	near, far, err := connect()
	if err != nil {
		t.Fatal(err)
	}
	if !Quiet(near) {
		t.Error("a new connection is not quiet")
	}
	wrapped := Wrap(near)
	if err := errors.Join(near.Close(), far.Close()); err != nil {
		t.Fatal(err)
	}
	_, err = wrapped.Read(make([]byte, 1))
	if failure, ok := errors.AsType[*net.OpError](err); !ok || failure.Op != "read" || !errors.Is(err, net.ErrClosed) || Quiet(near) {
		t.Errorf("the read gave %v", err)
	}
}

func TestReadCachedGivesAllTheBytesOrFails(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte("0123456789"), 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	// Some file systems cannot promise not to wait.
	if got := make([]byte, 4); ReadCached(file.Fd(), got, 3) && !bytes.Equal(got, []byte("3456")) {
		t.Errorf("read %q", got)
	}
	if ReadCached(file.Fd(), make([]byte, 4), 7) || ReadCached(^uintptr(0), make([]byte, 4), 0) {
		t.Error("a read past the end, or of no file, succeeded")
	}
}
