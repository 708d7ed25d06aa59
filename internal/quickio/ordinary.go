//go:build !linux || race

package quickio

import (
	"net"
	"syscall"
)

// Wrap returns conn itself.
func Wrap(conn net.Conn) net.Conn { return conn }

// WriteAll writes the pieces in order, with as few calls as it can.
func WriteAll(conn net.Conn, pieces ...[]byte) error {
	_, err := (*net.Buffers)(&pieces).WriteTo(conn)
	return err
}

// ReadCached always fails.
func ReadCached(uintptr, []byte, int64) bool { return false }

func peek(fd uintptr) error {
	_, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
	return err
}
