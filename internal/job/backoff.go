package job

import "time"

const maxBackoff = time.Minute

// Backoff spaces out the tries of work that keeps failing. Its zero value is due.
type Backoff struct {
	wait  time.Duration
	until time.Time
}

// Due says whether it is time for the next try.
func (b *Backoff) Due() bool { return !time.Now().Before(b.until) }

// Extend follows a try that failed, and waits the longer for one that took long.
func (b *Backoff) Extend(took time.Duration) {
	b.wait = min(max(2*b.wait, Interval), maxBackoff)
	b.until = time.Now().Add(b.wait + min(took, maxBackoff))
}
