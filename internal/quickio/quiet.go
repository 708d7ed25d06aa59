package quickio

import (
	"errors"
	"net"
	"syscall"
)

// Quiet says whether a socket is still open and has nothing to read. Any other connection is quiet.
func Quiet(conn net.Conn) bool {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return true
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	var peeked error
	return raw.Control(func(fd uintptr) { peeked = peek(fd) }) == nil && errors.Is(peeked, syscall.EAGAIN)
}
