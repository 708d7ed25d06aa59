package index

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/hashicorp/raft"
	"github.com/klauspost/compress/s2"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/wire"
)

// The state travels as an S2 stream of its keys and values in order, each after its length as a
// varint. It does not depend on Pebble's file formats.

const transferBlockBytes = 256 << 10

// formatKey is that of the stream's first record, above the first feature level. The first release
// refuses it, as it does any key that is not the state's.
var formatKey = []byte{'F'}

type streamFormat struct {
	Level feature.Level `cbor:"1,keyasint"`
}

func writeState(w io.Writer, from state.Reader) error {
	compressed := s2.NewWriter(w, s2.WriterConcurrency(1), s2.WriterBlockSize(transferBlockBytes))
	v := state.NewView(from)
	var record []byte
	write := func(key, value []byte) {
		record = append(binary.AppendUvarint(record[:0], uint64(len(key))), key...)
		record = append(binary.AppendUvarint(record, uint64(len(value))), value...)
		_, err := compressed.Write(record)
		v.Note(err)
	}
	if level := v.Ring().Level(); level > feature.First {
		write(formatKey, wire.Encode(&streamFormat{level}))
	}
	for key, value := range v.Between(state.Start, state.End) {
		write(key, value)
	}
	return errors.Join(v.Err(), compressed.Close())
}

// dryRun counts bytes until its context ends.
type dryRun struct {
	ended func() error
	size  int64
}

func (d *dryRun) Write(p []byte) (int, error) {
	d.size += int64(len(p))
	return len(p), d.ended()
}

// export is a snapshot on its way out. It costs nothing before pin, since Raft opens one again and
// again for a member that is down.
type export struct {
	state *stateMachine
	// meta is Raft's, which takes the receiver's next entry from it once the snapshot has arrived.
	meta     *raft.SnapshotMeta
	from     *pinned
	stream   *io.PipeReader
	finished chan struct{}
}

// pin chooses the state to send, and brings meta up to date with it.
func (e *export) pin() error {
	from, err := e.state.pin()
	if err != nil {
		return err
	}
	e.from = &from
	v := state.NewView(from)
	if record := state.Load[snapshotRecord](v, []byte{tableSnap}); record != nil && v.Err() == nil {
		*e.meta = *record.meta()
	}
	return v.Err()
}

// measure finds the size, which Raft wants first. A dry run needs no disk space.
func (e *export) measure(ctx context.Context) error {
	run := dryRun{ended: ctx.Err}
	err := writeState(&run, e.from)
	e.meta.Size = run.size
	return err
}

func (e *export) Read(p []byte) (int, error) {
	if e.from == nil {
		if err := e.pin(); err != nil {
			return 0, err
		}
	}
	if e.stream == nil {
		reader, writer := io.Pipe()
		e.stream, e.finished = reader, make(chan struct{})
		go func() {
			defer close(e.finished)
			writer.CloseWithError(writeState(writer, e.from))
		}()
	}
	return e.stream.Read(p)
}

// Close may be called more than once.
func (e *export) Close() (err error) {
	if e.stream != nil {
		err = e.stream.Close()
		<-e.finished
	}
	if e.from != nil {
		err = errors.Join(err, e.from.Close())
		e.from = nil
	}
	return err
}

// importer turns a stream into tables that can replace the state in one step.
type importer struct {
	*io.PipeWriter
	tables  *incomingTables
	written chan error
	level   feature.Level
	applied uint64
}

func newImporter(tables *incomingTables) *importer {
	reader, writer := io.Pipe()
	im := &importer{PipeWriter: writer, tables: tables, written: make(chan error, 1), level: feature.First}
	go func() {
		err := errors.Join(im.readRecords(reader), tables.finishTable())
		reader.CloseWithError(err)
		im.written <- err
	}()
	return im
}

func (im *importer) readRecords(stream io.Reader) (err error) {
	records := bufio.NewReader(s2.NewReader(stream, s2.ReaderMaxBlockSize(transferBlockBytes)))
	var key, value []byte
	for first := true; ; first = false {
		if _, err := records.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}
		if key, err = readField(records, key); err != nil {
			return err
		}
		if value, err = readField(records, value); err != nil {
			return err
		}
		if first && bytes.Equal(key, formatKey) {
			err = im.readFormat(value)
		} else {
			err = im.add(key, value)
		}
		if err != nil {
			return err
		}
	}
}

func (im *importer) readFormat(value []byte) error {
	var format streamFormat
	if err := wire.Decode(value, &format); err != nil {
		return fmt.Errorf("the snapshot's format: %w", err)
	}
	if format.Level > feature.Latest {
		return fmt.Errorf("%w: the snapshot is of feature level %d, and this release has up to %d", state.ErrNewer, format.Level, feature.Latest)
	}
	im.level = format.Level
	return nil
}

func (im *importer) add(key, value []byte) error {
	if len(key) == 0 || key[0] < state.Start[0] || key[0] >= state.End[0] {
		return fmt.Errorf("the snapshot has the key %q, which is not the state's", key)
	}
	if state.IsTally(key) {
		var tally state.Tally
		if err := wire.Decode(value, &tally); err != nil {
			return err
		}
		im.applied = tally.Applied
	}
	return im.tables.add(key, value)
}

func readField(r *bufio.Reader, into []byte) ([]byte, error) {
	length, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if length > wire.MaxMessageBytes {
		return nil, fmt.Errorf("the snapshot has a record of %d bytes", length)
	}
	into = slices.Grow(into[:0], int(length))[:length]
	_, err = io.ReadFull(r, into)
	return into, err
}

// discard returns what was wrong with the stream, if anything was before it ended.
func (im *importer) discard() error {
	defer im.tables.remove()
	im.CloseWithError(context.Canceled)
	return <-im.written
}

// install replaces the state durably, unless it is already as far along.
func (im *importer) install(s *stateMachine) (replaced bool, _ error) {
	defer im.tables.remove()
	if err := errors.Join(im.Close(), <-im.written); err != nil {
		return false, err
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	applied := s.ring.Load().Applied
	if im.applied <= applied {
		return false, nil
	}
	if im.tables.overflowed {
		return false, &Shortage{Needed: im.tables.size, applied: applied}
	}
	if err := s.prepareFor(im.level); err != nil {
		return false, fmt.Errorf("marking the volume for feature level %d: %w", im.level, err)
	}
	if err := s.replace(im.tables.paths); err != nil {
		// Whether the state was replaced is unknown.
		s.fault.halt(err)
	}
	if err := s.reload(); err != nil {
		s.fault.halt(err)
	}
	s.watcher.Replaced()
	return true, nil
}
