package volume

import (
	"fmt"
	"sync/atomic"

	"ringstore.io/ringstore/internal/object"
)

// Shard reads one shard. ReadSymbol may be called concurrently.
type Shard struct {
	record record
	file   *sharedFile
	faults *faults
	closed atomic.Bool
}

// OpenShard returns the blob's shard, or ErrMissing, or ErrCorrupt if its file will not open. It
// stays readable until it is closed, even if it is deleted, replaced or compacted meanwhile.
func (v *Volume) OpenShard(id object.BlobID) (shard *Shard, err error) {
	err = v.withStore(func(s *store) error {
		return s.reach(id, func(r record) (err error) {
			shard = &Shard{record: r, faults: s.faults}
			if r.large() {
				shard.file, err = s.disk.openShared(largeName(r.serial))
			} else {
				shard.file, err = s.readers.open(r.pack)
			}
			if isAbsent(err) {
				return err
			}
			return s.faults.blame(r.pack, err)
		})
	})
	if err != nil {
		return nil, fmt.Errorf("open shard %s: %w", id, err)
	}
	return shard, nil
}

// reach calls touch with the shard's record, and again if its file was replaced in between.
func (s *store) reach(id object.BlobID, touch func(record) error) error {
	for tried := uint64(0); ; {
		r, found, err := s.catalog.find(s.catalog.db, id)
		if err != nil {
			return err
		}
		if !found || r.serial == tried {
			return ErrMissing
		}
		if err := touch(r); !isAbsent(err) {
			return err
		}
		tried = r.serial
	}
}

// Size counts the bytes of the symbols.
func (s *Shard) Size() int64 { return s.record.size }

// Shape returns the shape that the shard was created with.
func (s *Shard) Shape() Shape { return s.record.shape }

// ReadSymbol returns a symbol that has passed its checksum, as a prefix of buf, which needs
// room for the symbol and ReadOverhead. A symbol that is damaged, unreadable or beyond the
// shard's end gives ErrCorrupt; a process that is short of memory does not.
func (s *Shard) ReadSymbol(stripe int64, symbol int, buf []byte) ([]byte, error) {
	r := &s.record
	if s.closed.Load() {
		return nil, ErrClosed
	}
	if stripe < 0 || stripe >= r.stripes() || symbol < 0 || symbol >= r.shape.Alpha {
		return nil, fmt.Errorf("%w: %s has no symbol %d in stripe %d", ErrCorrupt, r.id, symbol, stripe)
	}
	offset, size := r.locate(stripe, symbol)
	if int64(len(buf)) < size+ReadOverhead {
		return nil, fmt.Errorf("read shard %s: the buffer has %d bytes, and needs %d", r.id, len(buf), size+ReadOverhead)
	}
	buf = buf[:size+ReadOverhead]
	if n, err := s.file.readQuickly(buf, r.offset+offset); n < len(buf) {
		return nil, fmt.Errorf("read shard %s, stripe %d, symbol %d: %w", r.id, stripe, symbol, s.faults.blame(r.pack, err))
	}
	if !r.symbolSound(stripe, symbol, buf) {
		return nil, fmt.Errorf("%w: %s, stripe %d, symbol %d: wrong checksum", ErrCorrupt, r.id, stripe, symbol)
	}
	return buf[:size], nil
}

// Close may be called more than once.
func (s *Shard) Close() {
	if !s.closed.Swap(true) {
		release(s.file)
	}
}
