package diskwatch

import (
	"sync/atomic"
	"time"
)

// step is how often a clock is wound, and so the most that a pause of the process adds to it.
const step = 100 * time.Millisecond

// clock counts only the time in which the process got to run. One that is stopped or starved of
// the processor finds its calls late too, through no fault of the disk.
type clock struct{ last atomic.Pointer[winding] }

type winding struct {
	at    time.Time
	shown time.Duration
}

func (w *winding) show(now time.Time) time.Duration {
	if w == nil {
		return 0
	}
	return w.shown + min(now.Sub(w.at), step)
}

func (c *clock) now() time.Duration { return c.last.Load().show(time.Now()) }

// wind lets the clock run for one more step.
func (c *clock) wind() {
	now := time.Now()
	c.last.Store(&winding{now, c.last.Load().show(now)})
}
