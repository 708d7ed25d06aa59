package agent

import "ringstore.io/ringstore/internal/health"

// jobs knows which background jobs make no progress.
type jobs struct{}

func (*jobs) stalls() []health.Stall { return nil }
