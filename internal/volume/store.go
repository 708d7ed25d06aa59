package volume

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// position is a point in the volume's history: a serial for large shards, and a place in a
// pack for small ones. Serials and pack numbers are drawn from one counter.
type position struct {
	serial, pack uint64
	offset       int64
}

type packUse struct {
	size, live int64
	// stuck keeps compaction from retrying an unreadable pack until one of its shards changes.
	stuck      bool
	compacting atomic.Bool
}

// store is the catalog and all that is derived from it. A rebuild replaces it.
type store struct {
	disk    *disk
	space   *space
	salt    uint64
	catalog *catalog
	readers packReaders
	faults  *faults
	// generation tells this store from those before and after it.
	generation uint64

	// writing orders all changes, and guards the fields below. Readers never take it.
	writing    sync.Mutex
	next       uint64 // the next serial
	reached    position
	stored     int64
	packs      map[uint64]*packUse
	active     vfs.File // the pack that takes appends, if any
	activePack uint64
	primed     int64  // where the zeros after its records end
	group      string // a directory of large shards that is known to be durable
	unread     unreadFiles
	// unjudged has the packs that may have become worth compacting by the rule of judgedShare.
	unjudged    map[uint64]bool
	judgedShare int64
	hasGarbage  bool
	dirty       bool // the catalog has changed since flushed
	flushed     time.Time
}

// arrival is a shard on its way in: its symbols and their checksums, or a synced file.
type arrival struct {
	record  record
	symbols []byte
	file    string
}

// Close flushes the catalog if it can, which only spares the next Open some replay.
func (s *store) Close() error {
	if !s.catalog.damaged.Load() && s.dirty {
		s.flush()
	}
	s.seal()
	s.readers.dropAll()
	return s.catalog.db.Close()
}

func (s *store) flush() {
	if err := s.catalog.flush(); err != nil {
		s.disk.log.Warn("cannot flush the volume's catalog", "error", err)
	}
}

func (s *store) takeSerial() uint64 {
	s.next++
	return s.next - 1
}

// leaveGroup has new large shards go to a later directory than that of a serial.
func (s *store) leaveGroup(serial uint64) {
	s.next = max(s.next, (serial>>groupShift+1)<<groupShift)
}

// add makes the shards durable and then visible, and returns the large shards that they
// replace. The caller holds s.writing.
func (s *store) add(arrivals []arrival) (replaced []uint64, err error) {
	if err := s.place(arrivals); err != nil {
		return nil, err
	}
	// Consult the catalog first: if it turns out damaged, nothing has been written yet.
	e := s.newEdit()
	defer release(e)
	for _, a := range arrivals {
		if err := e.put(a.record); err != nil {
			return nil, err
		}
	}
	if err = s.moveLarge(arrivals); err == nil {
		err = s.appendSmall(arrivals)
	} else if isFileFault(err) {
		s.leaveGroup(s.next - 1)
	}
	if err != nil {
		s.withdraw(arrivals)
		return nil, err
	}
	reached := s.reached
	reached.serial = s.next
	if s.active != nil {
		reached.pack, reached.offset = s.activePack, s.packs[s.activePack].size
	}
	return e.garbage, e.apply(reached)
}

// place gives each arrival its serial and, if it is small, its place in the active pack.
func (s *store) place(arrivals []arrival) error {
	end := int64(-1)
	for i := range arrivals {
		a := &arrivals[i]
		if a.file == "" {
			if end < 0 {
				if err := s.ensurePack(); err != nil {
					return err
				}
				end = s.packs[s.activePack].size
			}
			a.record.pack, a.record.offset = s.activePack, end
			end += a.record.length()
		}
		a.record.serial = s.takeSerial()
	}
	return nil
}

// withdraw removes the large shards of a failed group, which the catalog will never know.
func (s *store) withdraw(arrivals []arrival) {
	e := s.newEdit()
	defer release(e)
	var err error
	for _, a := range arrivals {
		err = errors.Join(err, e.retire(a.record))
	}
	s.discardLarge(e.garbage)
	if err = errors.Join(err, e.apply(s.reached)); err != nil {
		s.disk.log.Warn("cannot note the files of a failed commit", "error", err)
	}
}
