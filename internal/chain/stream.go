package chain

import (
	"context"
	"io"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/codec"
)

// Stream yields a plan's target, one stripe after another.
type Stream struct {
	request *Request
	sources []source
	// kernel is nil where the inputs are passed on untouched.
	kernel  *codec.Kernel
	space   *buffer.Buffer
	scratch [][]byte
	inputs  [][]byte

	// run and done say which stripe comes next.
	run  int
	done int64
}

// Open starts a chain. If this member is its first hop, it does that hop's work. The caller must
// Close the stream.
func (s *Station) Open(ctx context.Context, request *Request) *Stream {
	stream := &Stream{request: request}
	hop := request.Hops[0]
	if hop.Member != s.Self {
		stream.sources = []source{s.newUpstream(ctx, request, request.Hops)}
		return stream
	}
	if len(request.Hops) > 1 {
		stream.sources = append(stream.sources, s.newUpstream(ctx, request, request.Hops[1:]))
	}
	if len(hop.Reads) > 0 {
		stream.sources = append(stream.sources, s.newStored(request, hop.Reads))
	}
	if !hop.IsRelay() {
		stream.combineWith(hop.Matrix)
	}
	return stream
}

// openDirect fetches the same target from the holders, all at once, and combines it here.
func (s *Station) openDirect(ctx context.Context, request *Request, plan *codec.Plan) *Stream {
	stream := &Stream{request: request}
	holders, combine := plan.Direct()
	for i, holder := range holders {
		if holder.Member == s.Self {
			stream.sources = append(stream.sources, s.newStored(request, holder.Reads))
		} else {
			stream.sources = append(stream.sources, s.newUpstream(ctx, request, holders[i:i+1]))
		}
	}
	stream.combineWith(combine)
	return stream
}

func (s *Stream) combineWith(matrix codec.Matrix) {
	size := s.request.largestSymbol()
	s.kernel, s.space, s.scratch = matrix.Kernel(), buffer.Get(matrix.Rows*size), make([][]byte, matrix.Rows)
	buffer.Split(s.scratch, s.space.Bytes, size)
}

// Next returns the next stripe's symbols, which last until the next call. Its error is io.EOF
// after the last stripe, and otherwise a *Fault, which ends the stream.
func (s *Stream) Next() ([][]byte, error) {
	if s.complete() {
		return nil, io.EOF
	}
	symbols, fault := s.next()
	if fault != nil {
		return nil, fault
	}
	return symbols, nil
}

func (s *Stream) complete() bool { return s.run == len(s.request.Runs) }

func (s *Stream) next() ([][]byte, *Fault) {
	run := &s.request.Runs[s.run]
	stripe := run.First + s.done
	symbolSize := s.request.Layout.SymbolSizeAt(run.Size, stripe)
	inputs := s.inputs[:0]
	for _, source := range s.sources {
		var fault *Fault
		if inputs, fault = source.next(inputs, run, stripe, symbolSize); fault != nil {
			return nil, fault
		}
	}
	s.inputs = inputs
	if s.done++; s.done == run.Stripes {
		s.run, s.done = s.run+1, 0
	}
	if s.kernel == nil {
		return inputs, nil
	}
	return s.kernel.Apply(inputs, s.scratch), nil
}

// Close ends the stream, and returns what was counted on each link, nearest first.
func (s *Stream) Close() []Link {
	var links []Link
	for _, source := range s.sources {
		links = append(links, source.close(s.complete())...)
	}
	if s.space != nil {
		s.space.Release()
	}
	return links
}
