package volume

import "ringstore.io/ringstore/internal/buffer"

const (
	// chunkSize is the unit of reading and writing packs. It holds any record of a pack.
	chunkSize = 512 << 10
	// primedCommit is the largest commit whose sync gains more by priming than its bytes cost twice.
	primedCommit = 16 << 10
	// Priming takes a share of the pack so far, too small a one to have it compacted after a restart.
	primedShare, leastPrimed, mostPrimed = 16, 32 << 10, 256 << 10
)

// ensurePack leaves an active pack with room in it. A pack is appended to only by the process
// that made it, and never after an error, so no acknowledged record follows a torn one.
func (s *store) ensurePack() error {
	if s.active != nil {
		// A shard that is mended must not go back into the file that could not be read.
		if s.packs[s.activePack].size < s.space.packSize() && !s.faults.has(s.activePack) {
			return nil
		}
		s.seal()
		// This bounds the replay after a crash to about one pack.
		if _, err := s.catalog.db.AsyncFlush(); err != nil {
			return s.catalog.failure(err)
		}
	}
	number := s.takeSerial()
	s.packs[number], s.unjudged[number] = &packUse{}, true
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
		s.unjudged[s.activePack] = true
	}
	s.active, s.activePack, s.primed = nil, 0, 0
}

// appendSmall writes the small arrivals to the active pack, with one sync.
func (s *store) appendSmall(arrivals []arrival) error {
	if s.active == nil {
		return nil
	}
	use := s.packs[s.activePack]
	start := use.size
	err := s.writeRecords(use, arrivals)
	if err == nil && use.size > max(start, s.primed) && use.size-start <= primedCommit {
		err = s.prime(use.size)
	}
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

// prime writes zeros after the active pack's end. A sync of records that replace them has no
// new blocks or length to record, which spares the file system a write of its own.
func (s *store) prime(end int64) error {
	size := min(end/primedShare, mostPrimed, s.space.packSize()-end)
	if usage := s.space.usage(); size < leastPrimed || usage.Free < usage.Capacity/10 {
		return nil
	}
	zeros := buffer.Get(int(size))
	defer zeros.Release()
	clear(zeros.Bytes)
	s.primed = end + size
	_, err := s.active.WriteAt(zeros.Bytes, end)
	return err
}

func (s *store) writeRecords(use *packUse, arrivals []arrival) error {
	chunk := buffer.Empty(chunkSize)
	defer chunk.Release()
	write := func() error {
		offset := use.size
		use.size += int64(len(chunk.Bytes))
		_, err := s.active.WriteAt(chunk.Bytes, offset)
		chunk.Bytes = chunk.Bytes[:0]
		return err
	}
	for _, a := range arrivals {
		if a.record.large() {
			continue
		}
		if filled := int64(len(chunk.Bytes)); filled+a.record.length() > chunkSize {
			if err := write(); err != nil {
				return err
			}
			startWriteback(s.active, use.size-filled, filled)
		}
		chunk.Bytes = append(a.record.appendHeader(chunk.Bytes, s.salt), a.symbols...)
	}
	if len(chunk.Bytes) == 0 {
		return nil
	}
	return write()
}
