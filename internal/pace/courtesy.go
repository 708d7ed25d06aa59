package pace

import (
	"time"

	"ringstore.io/ringstore/internal/quickio"
)

const (
	// stepBytes takes about a fifth of a millisecond to code, hash and encrypt.
	stepBytes = 128 << 10
	// longTurn is more than clients' requests take, and less than a busy program's time slice.
	longTurn = 2 * time.Millisecond
)

// Courtesy lets clients' requests have the processor before one goroutine's background work.
type Courtesy struct {
	// Wanted says whether to give way at present. Without it, the work never does.
	Wanted func() bool

	bytes int
	// usual is a moving mean of the waits.
	usual   time.Duration
	resumes time.Time
}

// After gives way once enough bytes have been worked on. While the waits are long it keeps the processor for
// as long, so that another program on the machine cannot take more than half of the time.
func (c *Courtesy) After(bytes int) {
	if c.bytes += bytes; c.bytes < stepBytes {
		return
	}
	c.bytes = 0
	began := time.Now()
	if began.Before(c.resumes) || c.Wanted == nil || !c.Wanted() {
		return
	}
	quickio.Yield()
	took := time.Since(began)
	if c.usual += (took - c.usual) / 16; c.usual > longTurn {
		c.resumes = began.Add(2 * took)
	}
}
