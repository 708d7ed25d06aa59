// Package pace spreads background work over time: by a fixed cap, or by what it costs clients.
package pace

import (
	"context"
	"time"
)

// Pause waits, and says whether ctx outlasted the wait.
func Pause(ctx context.Context, wait time.Duration) bool {
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}
