package quickio

import (
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// monitorSlack is how late the kernel may end a thread's sleep.
const monitorSlack = time.Millisecond

// Yield lets other goroutines and other processes run. It returns at once if none is waiting.
func Yield() {
	_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
	runtime.Gosched()
}

// CalmMonitor has the runtime's monitor thread poll about once a millisecond during the calls that
// can block, such as syncs. Timers may fire that much later. It does nothing in a program that uses cgo.
func CalmMonitor() {
	_, _, _ = syscall.AllThreadsSyscall(unix.SYS_PRCTL, unix.PR_SET_TIMERSLACK, uintptr(monitorSlack), 0)
}
