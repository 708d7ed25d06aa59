package agent

import (
	"cmp"
	"context"
	"io"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/index/state"
)

// readAheadBytes is what is left of a part when the next one's chain starts. It covers that
// chain's round trips, and keeps it from idling for the whole of a large part.
const readAheadBytes = 8 << 20

// extentReader writes an extent's bytes.
type extentReader func(context.Context, *state.Extent, io.Writer) error

// readAhead writes the extents in order, up to the first that fails. It reads two at most at
// once, and the later holds only its first stripe until its turn.
func readAhead(ctx context.Context, extents []state.Extent, read extentReader, w io.Writer) error {
	if len(extents) == 1 {
		return read(ctx, &extents[0], w)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var last *partWriter
	for i := range extents {
		part := &partWriter{w: w, before: last, left: extents[i].Span.Length, ending: make(chan struct{}, 1), done: make(chan struct{})}
		go func() {
			defer close(part.done)
			err := read(ctx, &extents[i], part)
			if part.err = cmp.Or(part.before.wait(), err); part.err != nil {
				cancel()
			}
		}()
		select {
		case <-part.ending:
		case <-part.done:
			if part.err != nil {
				return part.err
			}
		}
		last = part
	}
	return last.wait()
}

// partWriter holds a part's bytes back until those before it have been written.
type partWriter struct {
	w      io.Writer
	before *partWriter
	left   int64
	// ending is signalled when the next part should start.
	ending, done chan struct{}
	// err is the first failure of this part or an earlier one, once done is closed.
	err error
}

func (p *partWriter) wait() error {
	if p == nil {
		return nil
	}
	<-p.done
	return p.err
}

func (p *partWriter) Write(b []byte) (int, error) { return len(b), p.WriteAll([][]byte{b}) }

func (p *partWriter) WriteAll(pieces [][]byte) error {
	if err := p.before.wait(); err != nil {
		return err
	}
	for _, piece := range pieces {
		p.left -= int64(len(piece))
	}
	if p.left <= readAheadBytes && len(p.ending) == 0 {
		p.ending <- struct{}{}
	}
	return chain.WriteAll(p.w, pieces)
}
