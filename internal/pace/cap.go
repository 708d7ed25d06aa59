package pace

import (
	"context"
	"sync"
	"time"
)

const (
	// capCredit makes up for waking late.
	capCredit = 25 * time.Millisecond
	// capRecheck is how soon a long wait notices a new rate.
	capRecheck = 100 * time.Millisecond
)

// Cap holds bytes to a rate. It follows a change of rate even in the middle of a wait.
type Cap struct {
	mu sync.Mutex
	// debt is the bytes that have gone ahead of the rate.
	debt float64
	at   time.Time
}

// Wait returns once the bytes fit the rate. A rate of 0 is no cap.
func (c *Cap) Wait(ctx context.Context, bytes int64, perSecond func() int64) error {
	for wait := c.charge(bytes, perSecond()); wait > time.Millisecond; wait = c.charge(0, perSecond()) {
		if !Pause(ctx, min(wait, capRecheck)) {
			break
		}
	}
	return ctx.Err()
}

// charge adds bytes to the debt, and returns how long it would take to pay.
func (c *Cap) charge(bytes, perSecond int64) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, rate := time.Now(), float64(perSecond)
	if perSecond <= 0 {
		c.debt, c.at = 0, now
		return 0
	}
	c.debt = max(-rate*capCredit.Seconds(), c.debt-now.Sub(c.at).Seconds()*rate) + float64(bytes)
	c.at = now
	return time.Duration(min(c.debt/rate, time.Hour.Seconds()) * float64(time.Second))
}
