package dev

import (
	"cmp"
	"context"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// consoleVariable gives a gateway the address that it shares with the ring's others. An older program passes over it.
const consoleVariable = "RINGSTORE_DEV_CONSOLE"

// ListenForConsole returns nil unless the process is a gateway of a Ring. All of those listen on one
// port, which like a Service then outlives any member.
func ListenForConsole(ctx context.Context) (net.Listener, error) {
	address := os.Getenv(consoleVariable)
	if address == "" {
		return nil, nil
	}
	config := net.ListenConfig{Control: func(_, _ string, socket syscall.RawConn) (err error) {
		closed := socket.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) })
		return cmp.Or(closed, err)
	}}
	return config.Listen(ctx, "tcp", address)
}

// Console returns the URL of the ring's console.
func (r *Ring) Console() string { return r.scheme() + r.options.Ports.Console() }
