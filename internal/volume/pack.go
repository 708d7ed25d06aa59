package volume

import (
	"bytes"
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// ensurePack leaves an active pack with room in it. A pack is appended to only by the process
// that made it, and never after an error, so no acknowledged record follows a torn one.
func (s *store) ensurePack() error {
	if s.active != nil {
		if s.packs[s.activePack].size < s.space.packSize() {
			return nil
		}
		s.seal()
		// This bounds the replay after a crash to about one pack.
		if _, err := s.catalog.db.AsyncFlush(); err != nil {
			return s.catalog.failure(err)
		}
	}
	number := s.takeSerial()
	s.packs[number] = &packUse{}
	f, err := s.disk.create(packName(number))
	if err != nil {
		return err
	}
	if err := s.disk.syncDir(packsDir); err != nil {
		release(f)
		return err
	}
	s.active, s.activePack = f, number
	return nil
}

func (s *store) seal() {
	if s.active != nil {
		release(s.active)
	}
	s.active, s.activePack = nil, 0
}

// appendSmall writes the small arrivals to the active pack, with one sync.
func (s *store) appendSmall(arrivals []arrival) error {
	if s.active == nil {
		return nil
	}
	use := s.packs[s.activePack]
	start := use.size
	err := s.writeRecords(use, arrivals)
	if err == nil && use.size > start {
		err = s.active.SyncData()
	}
	if err != nil {
		// After a failed sync, the page cache can show records that the disk does not have.
		// Blank their headers if possible, so that no replay believes them.
		for _, a := range arrivals {
			if !a.record.large() && a.record.offset < use.size {
				_, _ = s.active.WriteAt(make([]byte, headerSize), a.record.offset)
			}
		}
		s.seal()
	}
	return err
}

func (s *store) writeRecords(use *packUse, arrivals []arrival) error {
	chunk := newBuffer(chunkSize)
	defer chunk.free()
	write := func() error {
		offset := use.size
		use.size += int64(len(chunk.b))
		_, err := s.active.WriteAt(chunk.b, offset)
		chunk.b = chunk.b[:0]
		return err
	}
	for _, a := range arrivals {
		if a.record.large() {
			continue
		}
		if filled := int64(len(chunk.b)); filled+a.record.length() > chunkSize {
			if err := write(); err != nil {
				return err
			}
			startWriteback(s.active, use.size-filled, filled)
		}
		chunk.b = append(a.record.appendHeader(chunk.b, s.salt), a.symbols...)
	}
	if len(chunk.b) == 0 {
		return nil
	}
	return write()
}

// salvage fills b from offset, with zeros for sectors that are unreadable on a second try, and
// returns how much of b lies within the file.
func salvage(f io.ReaderAt, b []byte, offset int64) int {
	n, err := f.ReadAt(b, offset)
	if err == nil || errors.Is(err, io.EOF) {
		return n
	}
	for n < len(b) {
		at := offset + int64(n)
		sector := b[n:min(len(b), n+int(sectorSize-at%sectorSize))]
		if read, err := f.ReadAt(sector, at); errors.Is(err, io.EOF) {
			return n + read
		} else if err != nil {
			clear(sector)
		}
		n += len(sector)
	}
	return n
}

// packScan finds the records of a pack, searching past any damage for the next sound header.
type packScan struct {
	file       io.ReaderAt
	salt, pack uint64
	size       int64
}

func (s *store) newScan(f vfs.File, number uint64) (packScan, error) {
	info, err := f.Stat()
	if err != nil {
		return packScan{}, err
	}
	return packScan{f, s.salt, number, info.Size()}, nil
}

// each visits the records from offset on, with their bytes, which are valid during the visit.
// It checks headers but not symbols.
func (p packScan) each(offset int64, visit func(r record, stored []byte) error) error {
	chunk := newBuffer(chunkSize)
	defer chunk.free()
	var window []byte
	for offset+headerSize <= p.size {
		if int64(len(window)) < min(headerSize+smallLimit, p.size-offset) {
			kept := copy(chunk.b[:chunkSize], window)
			window = chunk.b[:min(chunkSize, p.size-offset)]
			window = window[:kept+salvage(p.file, window[kept:], offset+int64(kept))]
			if len(window) < headerSize {
				break
			}
		}
		var step int
		if r, ok := parseHeader(window, p.salt, p.pack, offset); ok && r.length() <= int64(len(window)) {
			step = int(r.length())
			if err := visit(r, window[:step]); err != nil {
				return err
			}
		} else if step = 1 + bytes.Index(window[1:], []byte(recordMagic)); step == 0 {
			step = len(window) - len(recordMagic) + 1
		}
		window, offset = window[step:], offset+int64(step)
	}
	return nil
}
