package index

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/s2"

	"ringstore.io/ringstore/internal/wire"
)

// The state travels as an S2 stream of its keys and values in order, each after its length as a
// varint. It does not depend on Pebble's file formats.

const (
	incomingFile       = "incoming-state"
	transferBlockBytes = 256 << 10
)

func writeState(w io.Writer, from pebble.Reader) error {
	compressed := s2.NewWriter(w, s2.WriterConcurrency(1), s2.WriterBlockSize(transferBlockBytes))
	v := view{reader: from}
	var record []byte
	for key, value := range v.between(stateStart, stateEnd) {
		record = append(binary.AppendUvarint(record[:0], uint64(len(key))), key...)
		record = append(binary.AppendUvarint(record, uint64(len(value))), value...)
		_, err := compressed.Write(record)
		v.note(err)
	}
	return errors.Join(v.err, compressed.Close())
}

type byteCounter int64

func (c *byteCounter) Write(p []byte) (int, error) {
	*c += byteCounter(len(p))
	return len(p), nil
}

type exported struct {
	*io.PipeReader
	finished chan struct{}
}

func (e exported) Close() error {
	err := e.PipeReader.Close()
	<-e.finished
	return err
}

// export streams the state. Raft wants the size first, and a dry run needs no disk space.
func export(db *pebble.DB) (io.ReadCloser, int64, error) {
	snapshot := db.NewSnapshot()
	var size byteCounter
	if err := writeState(&size, snapshot); err != nil {
		return nil, 0, errors.Join(err, snapshot.Close())
	}
	reader, writer := io.Pipe()
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		writer.CloseWithError(errors.Join(writeState(writer, snapshot), snapshot.Close()))
	}()
	return exported{reader, finished}, int64(size), nil
}

// importer turns a stream into a table that can replace the state in one step.
type importer struct {
	*io.PipeWriter
	fs      vfs.FS
	path    string
	written chan error
	applied uint64
}

func newImporter(options *pebble.Options, path string) *importer {
	reader, writer := io.Pipe()
	im := &importer{PipeWriter: writer, fs: options.FS, path: path, written: make(chan error, 1)}
	go func() {
		err := im.writeTable(reader, options)
		reader.CloseWithError(err)
		im.written <- err
	}()
	return im
}

func (im *importer) writeTable(stream io.Reader, options *pebble.Options) (err error) {
	file, err := im.fs.Create(im.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	table := sstable.NewWriter(objstorageprovider.NewFileWritable(file),
		options.MakeWriterOptions(0, options.FormatMajorVersion.MaxTableFormat()))
	defer func() { err = errors.Join(err, table.Close()) }()
	records := bufio.NewReader(s2.NewReader(stream, s2.ReaderMaxBlockSize(transferBlockBytes)))
	var key, value []byte
	for {
		if _, err := records.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}
		if key, err = readField(records, key); err != nil {
			return err
		}
		if value, err = readField(records, value); err != nil {
			return err
		}
		if err := im.add(table, key, value); err != nil {
			return err
		}
	}
}

func (im *importer) add(table *sstable.Writer, key, value []byte) error {
	if len(key) == 0 || key[0] < stateStart[0] || key[0] >= stateEnd[0] {
		return fmt.Errorf("the snapshot has the key %q, which is not the state's", key)
	}
	if key[0] == tableTally {
		var tally Tally
		if err := wire.Decode(value, &tally); err != nil {
			return err
		}
		im.applied = tally.Applied
	}
	return table.Set(key, value)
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

func (im *importer) discard() {
	im.CloseWithError(context.Canceled)
	<-im.written //nolint:errcheck // The table is not wanted, however it ended.
	im.removeTable()
}

// removeTable need not succeed: the next snapshot overwrites the file.
func (im *importer) removeTable() { _ = im.fs.Remove(im.path) }

// install replaces the state durably, unless it is already as far along.
func (im *importer) install(s *state) error {
	defer im.removeTable()
	if err := errors.Join(im.Close(), <-im.written); err != nil {
		return err
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	if im.applied <= s.ring.Load().Applied {
		return nil
	}
	span := pebble.KeyRange{Start: stateStart, End: stateEnd}
	if _, err := s.db.IngestAndExcise(context.Background(), []string{im.path}, nil, nil, span); err != nil {
		// Whether the state was replaced is unknown.
		s.fault.halt(fmt.Errorf("installing a snapshot: %w", err))
	}
	if err := s.reload(); err != nil {
		s.fault.halt(err)
	}
	s.watcher.Replaced()
	return nil
}
