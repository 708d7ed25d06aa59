package quickio

import (
	"net"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Backlog returns the bytes of a TCP connection that queue for this machine's own link. Those that wait
// for the receiver, or for its acknowledgement, do not count.
func Backlog(conn net.Conn) int {
	var counters [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(counters))
	control(conn, func(fd uintptr) {
		// After an error, the counters stay 0.
		_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&counters)), uintptr(unsafe.Pointer(&size)), 0)
	})
	return int(counters[unix.SK_MEMINFO_WMEM_ALLOC])
}

// LimitUnsent has writes wait while that many bytes have yet to leave, if the kernel can. 0 is its default.
func LimitUnsent(conn net.Conn, bytes int) {
	control(conn, func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, bytes) })
}
