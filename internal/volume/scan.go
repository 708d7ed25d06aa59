package volume

import (
	"bytes"
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/buffer"
)

// salvage fills b from offset, with zeros for unreadable sectors, and returns how much of b
// lies within the file. It gives sectors up only if the disk works before and after a second
// try, because an outage that passed for damage would cost shards that are sound.
func (d *disk) salvage(f io.ReaderAt, b []byte, offset int64) (n int, gaps bool, err error) {
	if n, err = f.ReadAt(b, offset); err == nil || errors.Is(err, io.EOF) {
		return n, false, nil
	}
	if err := d.checkWorking(); err != nil {
		return 0, false, err
	}
	for n < len(b) {
		at := offset + int64(n)
		sector := b[n:min(len(b), n+int(sectorSize-at%sectorSize))]
		switch read, err := f.ReadAt(sector, at); {
		case errors.Is(err, io.EOF):
			return n + read, gaps, d.checkWorking()
		case isFileFault(err):
			clear(sector)
			gaps = true
		case err != nil:
			return 0, false, err
		}
		n += len(sector)
	}
	return n, gaps, d.checkWorking()
}

// packScan finds the records of a pack, searching past any damage for the next sound header.
type packScan struct {
	disk       *disk
	file       io.ReaderAt
	salt, pack uint64
	size       int64
	// gaps is set once the scan has passed a sector that it could not read.
	gaps bool
}

func (s *store) newScan(f vfs.File, number uint64) (packScan, error) {
	info, err := f.Stat()
	if err != nil {
		return packScan{}, err
	}
	return packScan{disk: s.disk, file: f, salt: s.salt, pack: number, size: info.Size()}, nil
}

// each visits the records from offset on, with their bytes, which are valid during the visit.
// It checks headers but not symbols.
func (p *packScan) each(offset int64, visit func(r record, stored []byte) error) error {
	chunk := buffer.Empty(chunkSize)
	defer chunk.Release()
	var window []byte
	for offset+headerSize <= p.size {
		if int64(len(window)) < min(headerSize+smallLimit, p.size-offset) {
			kept := copy(chunk.Bytes[:chunkSize], window)
			window = chunk.Bytes[:min(chunkSize, p.size-offset)]
			n, gaps, err := p.disk.salvage(p.file, window[kept:], offset+int64(kept))
			p.gaps = p.gaps || gaps
			if window = window[:kept+n]; err != nil || len(window) < headerSize {
				return err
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
