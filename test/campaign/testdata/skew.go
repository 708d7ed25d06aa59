// Package skew is the wall clock of a campaign's processes. The campaign's build puts it in place
// of time.Now; no released program has it.
package skew

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"
)

// seconds is the offset, in a file that the campaign changes while the process runs.
var seconds = func() *atomic.Int64 {
	file, err := os.Open(os.Getenv("CAMPAIGN_CLOCK"))
	if err != nil {
		panic(err)
	}
	mapped, err := syscall.Mmap(int(file.Fd()), 0, 8, syscall.PROT_READ, syscall.MAP_SHARED)
	if err != nil {
		panic(err)
	}
	return (*atomic.Int64)(unsafe.Pointer(&mapped[0]))
}()

// Now moves the wall reading and leaves the monotonic one, as setting a machine's clock does.
// Time.Add would move both. The first word of a Time has the seconds above 30 bits of nanoseconds.
func Now() time.Time {
	now, offset := time.Now(), seconds.Load()
	moved := now
	*(*int64)(unsafe.Pointer(&moved)) += offset << 30
	if moved.Unix() != now.Unix()+offset || moved.Sub(now) != 0 {
		panic("the layout of time.Time has changed")
	}
	return moved
}

// Since is time.Since by this clock.
func Since(t time.Time) time.Duration { return Now().Sub(t) }

// Until is time.Until by this clock.
func Until(t time.Time) time.Duration { return t.Sub(Now()) }
