package quickio

import (
	"errors"
	"net"
	"syscall"
)

// Quiet says whether a socket is still open and has nothing to read. Any other connection is quiet.
func Quiet(conn net.Conn) bool {
	if _, ok := conn.(syscall.Conn); !ok {
		return true
	}
	var peeked error
	control(conn, func(fd uintptr) { peeked = peek(fd) })
	return errors.Is(peeked, syscall.EAGAIN)
}

// control calls use if conn is a socket that is open.
func control(conn net.Conn, use func(fd uintptr)) {
	if socket, ok := conn.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(use) // It fails only without calling use.
		}
	}
}
