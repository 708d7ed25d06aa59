//go:build linux && !race

package quickio

import (
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// The monitor is also what preempts a goroutine that never waits, so a process that makes
	// transfers of bulkBytes wakes it once in every monitorInterval.
	bulkBytes       = 32 << 10
	monitorInterval = 50 * time.Millisecond
)

var (
	started   = time.Now()
	lastWoken atomic.Int64
)

func keepMonitorAwake(bytes int) {
	if bytes < bulkBytes {
		return
	}
	if now := time.Since(started); now-time.Duration(lastWoken.Load()) > monitorInterval {
		lastWoken.Store(int64(now))
		_, _, _ = unix.Syscall(unix.SYS_GETPID, 0, 0, 0)
	}
}

type socket struct {
	net.Conn
	raw syscall.RawConn
}

// Wrap returns a connection that behaves as conn does, deadlines and errors included.
func Wrap(conn net.Conn) net.Conn {
	if backed, ok := conn.(syscall.Conn); ok {
		if raw, err := backed.SyscallConn(); err == nil {
			return &socket{conn, raw}
		}
	}
	return conn
}

func (s *socket) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	var n int
	var errno syscall.Errno
	err := s.raw.Read(func(fd uintptr) bool {
		n, errno = receive(fd, p, 0)
		return errno != unix.EAGAIN
	})
	if err = s.failure("read", err, errno); err == nil && n == 0 {
		return 0, io.EOF
	}
	return n, err
}

func (s *socket) Write(p []byte) (int, error) { return s.write([][]byte{p}) }

// WriteAll writes the pieces in order, with as few calls as it can.
func WriteAll(conn net.Conn, pieces ...[]byte) (err error) {
	if s, ok := conn.(*socket); ok {
		_, err = s.write(pieces)
	} else {
		_, err = (*net.Buffers)(&pieces).WriteTo(conn)
	}
	return err
}

func (s *socket) write(pieces [][]byte) (written int, err error) {
	total := 0
	for _, piece := range pieces {
		total += len(piece)
	}
	var errno syscall.Errno
	err = s.raw.Write(func(fd uintptr) bool {
		for errno = 0; errno == 0 && written < total; {
			var n int
			n, errno = send(fd, pieces, written)
			written += n
		}
		return errno != unix.EAGAIN
	})
	return written, s.failure("write", err, errno)
}

// failure words an error as package net does. net/http tells a hang-up by the operation's name.
func (s *socket) failure(operation string, waiting error, errno syscall.Errno) error {
	var cause error
	switch {
	case waiting != nil:
		cause = errors.Unwrap(waiting)
	case errno != 0:
		cause = os.NewSyscallError(operation, errno)
	default:
		return nil
	}
	return &net.OpError{Op: operation, Net: s.LocalAddr().Network(), Source: s.LocalAddr(), Addr: s.RemoteAddr(), Err: cause}
}

// result takes in a call that does not wait, and that no signal can therefore interrupt.
func result(n, _ uintptr, errno syscall.Errno) (int, syscall.Errno) {
	if errno != 0 {
		return 0, errno
	}
	keepMonitorAwake(int(n))
	return int(n), 0
}

func receive(fd uintptr, p []byte, flags uintptr) (int, syscall.Errno) {
	return result(unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), flags|unix.MSG_DONTWAIT, 0, 0))
}

// send sends some of the pieces' bytes after the first skip.
func send(fd uintptr, pieces [][]byte, skip int) (int, syscall.Errno) {
	var vectors [16]unix.Iovec
	count := 0
	for _, piece := range pieces {
		if skip < len(piece) && count < len(vectors) {
			vectors[count].Base = &piece[skip]
			vectors[count].SetLen(len(piece) - skip)
			count++
		}
		skip = max(0, skip-len(piece))
	}
	message := unix.Msghdr{Iov: &vectors[0]}
	message.SetIovlen(count)
	return result(unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL))
}

func peek(fd uintptr) error {
	if _, errno := receive(fd, make([]byte, 1), unix.MSG_PEEK); errno != 0 {
		return errno
	}
	return nil
}

// ReadCached fills p from a file if all those bytes are in the page cache, and says whether it has.
func ReadCached(fd uintptr, p []byte, offset int64) bool {
	if len(p) == 0 {
		return false
	}
	vector := unix.Iovec{Base: &p[0]}
	vector.SetLen(len(p))
	n, _ := result(unix.RawSyscall6(unix.SYS_PREADV2, fd, uintptr(unsafe.Pointer(&vector)), 1, uintptr(offset), uintptr(offset>>32), unix.RWF_NOWAIT))
	return n == len(p)
}
