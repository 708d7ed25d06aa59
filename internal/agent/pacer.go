package agent

import (
	"context"
	"time"

	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/pace"
)

// pacer holds back all that this member restores, moves or re-encodes.
type pacer struct {
	index    *index.Index
	limit    pace.Cap
	governor pace.Governor
}

func (p *pacer) KeepToCap(ctx context.Context, bytes int64) error {
	return p.limit.Wait(ctx, bytes, func() int64 { return p.index.Ring().Settings.RepairBytesPerSecond })
}

func (p *pacer) Yield(bytes int) time.Duration {
	if p.index.Ring().Settings.UrgentRepairs {
		return 0
	}
	return p.governor.Reserve(time.Now(), bytes)
}
