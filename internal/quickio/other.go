//go:build !linux

package quickio

import (
	"net"
	"runtime"
)

// Yield lets other goroutines run.
func Yield() { runtime.Gosched() }

// CalmMonitor does nothing.
func CalmMonitor() {}

// Backlog knows of none.
func Backlog(net.Conn) int { return 0 }

// LimitUnsent does nothing.
func LimitUnsent(net.Conn, int) {}
