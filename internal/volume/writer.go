package volume

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/object"
)

const writebackStep = 1 << 20

// Writer gathers one shard, which no reader sees before Commit. It is for one goroutine at a time.
type Writer struct {
	volume *Volume
	record record
	buffer *buffer.Buffer // what is not yet in the file; all of a small shard
	err    error          // once set, the writer is finished
	ended  bool           // a short stripe has been appended
	held   int64          // symbol bytes counted against the capacity
	credit int64          // symbol bytes of the shard that this one replaces
	claim  claim

	// These are set once the shard has outgrown a pack.
	name             string
	file             vfs.File
	written, started int64
}

// Create starts a shard. The caller must Commit or Abort it.
func (v *Volume) Create(id object.BlobID, shape Shape) (*Writer, error) {
	return v.create(id, shape, newShard, 0)
}

// Replace is Create for a shard that the volume should hold, and may already. The old copy's space
// counts as free, so that rot can be mended on a full volume.
func (v *Volume) Replace(id object.BlobID, shape Shape) (*Writer, error) {
	var old record
	err := v.withStore(func(s *store) (err error) {
		old, _, err = s.catalog.find(s.catalog.db, id)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("replace shard %s: %w", id, err)
	}
	if old.size == 0 {
		return v.create(id, shape, owedShard, 0)
	}
	return v.create(id, shape, replacingShard, old.size)
}

func (v *Volume) create(id object.BlobID, shape Shape, c claim, credit int64) (*Writer, error) {
	switch {
	case !shape.valid():
		return nil, fmt.Errorf("create shard %s: invalid shape %+v", id, shape)
	case v.closed.Load():
		return nil, ErrClosed
	}
	if usage := v.space.usageFor(c); usage.Full && c != replacingShard {
		return nil, fmt.Errorf("%w: %d of %d bytes are free", ErrFull, usage.Free, usage.Capacity)
	}
	return &Writer{volume: v, record: record{id: id, shape: shape}, credit: credit, claim: c}, nil
}

// Append adds one stripe, and does not keep the slices. An error aborts the writer.
func (w *Writer) Append(symbols [][]byte) error {
	if w.err != nil {
		return w.err
	}
	err := w.checkStripe(symbols)
	if err == nil {
		err = w.volume.disk.writeError(w.appendStripe(symbols))
	}
	if err != nil {
		w.finish(fmt.Errorf("write shard %s: %w", w.record.id, err))
	}
	return w.err
}

func (w *Writer) checkStripe(symbols [][]byte) error {
	shape := w.record.shape
	if len(symbols) != shape.Alpha {
		return fmt.Errorf("a stripe has %d symbols, not %d", len(symbols), shape.Alpha)
	}
	if w.ended {
		return errors.New("a stripe follows a short one")
	}
	for _, symbol := range symbols {
		if len(symbol) != len(symbols[0]) || len(symbol) > shape.SymbolSize {
			return fmt.Errorf("the symbols of a stripe must be of one size, at most %d bytes", shape.SymbolSize)
		}
	}
	return nil
}

func (w *Writer) appendStripe(symbols [][]byte) error {
	size := len(symbols[0])
	w.ended = size < w.record.shape.SymbolSize
	if size == 0 {
		return nil
	}
	total := int64(size) * int64(len(symbols))
	if err := w.volume.space.hold(total, w.record.size+total <= w.credit); err != nil {
		return err
	}
	w.held += total
	w.grow(len(symbols) * (size + ReadOverhead))
	stripe := w.record.stripes()
	for i, symbol := range symbols {
		var sum [ReadOverhead]byte
		binary.BigEndian.PutUint32(sum[:], w.record.symbolChecksum(stripe, i, symbol))
		if err := w.put(symbol); err != nil {
			return err
		}
		if err := w.put(sum[:]); err != nil {
			return err
		}
	}
	w.record.size += total
	return nil
}

func (w *Writer) buffered() []byte {
	if w.buffer == nil {
		return nil
	}
	return w.buffer.Bytes
}

func (w *Writer) grow(more int) {
	old := w.buffered()
	if need := min(len(old)+more, smallLimit); need > cap(old) {
		grown := buffer.Empty(need)
		grown.Bytes = append(grown.Bytes, old...)
		if w.buffer != nil {
			w.buffer.Release()
		}
		w.buffer = grown
	}
}

func (w *Writer) put(data []byte) error {
	for {
		// The first write follows the header; ending it short aligns the rest with pages.
		limit := smallLimit
		if w.file != nil {
			limit -= int(w.written % sectorSize)
		}
		n := min(len(data), limit-len(w.buffer.Bytes))
		w.buffer.Bytes, data = append(w.buffer.Bytes, data[:n]...), data[n:]
		if len(data) == 0 {
			return nil
		}
		if err := w.spill(); err != nil {
			return err
		}
	}
}

// spill moves the buffer to the shard's own file.
func (w *Writer) spill() error {
	v := w.volume
	if err := v.space.spend(int64(len(w.buffer.Bytes)), w.claim); err != nil {
		return err
	}
	if w.file == nil {
		w.name = numbered(incomingDir, v.incoming.Add(1))
		file, err := v.disk.create(w.name)
		if err != nil {
			return err
		}
		w.file, w.written = file, headerSize
	}
	if _, err := w.file.WriteAt(w.buffer.Bytes, w.written); err != nil {
		return err
	}
	w.written += int64(len(w.buffer.Bytes))
	w.buffer.Bytes = w.buffer.Bytes[:0]
	if w.written-w.started >= writebackStep {
		startWriteback(w.file, w.started, w.written-w.started)
		w.started = w.written
	}
	return nil
}

// complete writes the rest of a large shard, which then needs only a sync.
func (w *Writer) complete() error {
	if err := w.spill(); err != nil {
		return err
	}
	if _, err := w.file.WriteAt(w.record.appendHeader(w.buffer.Bytes, w.volume.salt), 0); err != nil {
		return err
	}
	startWriteback(w.file, 0, 0)
	return nil
}

// Abort drops the shard. After Commit it does nothing.
func (w *Writer) Abort() { w.finish(ErrClosed) }

func (w *Writer) finish(reason error) {
	if w.err != nil {
		return
	}
	w.err = reason
	if w.buffer != nil {
		w.buffer.Release()
	}
	if w.file != nil {
		release(w.file)
	}
	if w.name != "" {
		w.volume.disk.discard(w.name)
		w.volume.space.forget()
	}
	w.volume.space.held.Add(-w.held)
	w.buffer, w.file = nil, nil
}
