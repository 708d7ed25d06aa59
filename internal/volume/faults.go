package volume

import (
	"context"
	"fmt"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/object"
)

// surveyInterval keeps a pack that fails again and again from costing a walk of the catalog each time.
const surveyInterval = time.Minute

// faults remembers the packs that have failed to open or to be read.
type faults struct {
	disk *disk

	mu    sync.Mutex
	packs map[uint64]packFault
}

type packFault struct {
	// fresh says that the pack has failed since it was surveyed.
	fresh    bool
	surveyed time.Time
}

func newFaults(d *disk) *faults { return &faults{disk: d, packs: map[uint64]packFault{}} }

// blame turns the error of a pack, or with 0 that of a large shard's file, into ErrCorrupt if it
// is the file's fault.
func (f *faults) blame(pack uint64, err error) error {
	if !isFileFault(err) {
		return err
	}
	f.disk.suspect.Store(true)
	if pack != 0 {
		f.note(pack)
	}
	// The cause is not wrapped, lest a truncated file pass for the end of a stream.
	return fmt.Errorf("%w: %s", ErrCorrupt, err.Error())
}

func (f *faults) note(pack uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.packs[pack] = packFault{fresh: true, surveyed: f.packs[pack].surveyed}
}

func (f *faults) has(pack uint64) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	_, has := f.packs[pack]
	return has
}

func (f *faults) forget(pack uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.packs, pack)
}

// takeDue returns the packs to survey now.
func (f *faults) takeDue() (due []uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for pack, fault := range f.packs {
		if fault.fresh && time.Since(fault.surveyed) >= surveyInterval {
			due, f.packs[pack] = append(due, pack), packFault{surveyed: time.Now()}
		}
	}
	return due
}

// Unreadable returns the shards that cannot be read in the packs that have failed lately: a file
// that fails one reader seldom harms only that reader's shard. It does no I/O if none has failed.
// It calls advance as a Chore does.
func (v *Volume) Unreadable(ctx context.Context, advance func()) (ids []object.BlobID, err error) {
	err = v.withStore(func(s *store) error {
		due := s.faults.takeDue()
		if len(due) == 0 {
			return nil
		}
		records, err := s.recordsIn(ctx, advance, due...)
		chunk := buffer.Get(chunkSize)
		defer chunk.Release()
		for _, r := range records {
			advance()
			// A pack that is gone may have been compacted meanwhile.
			if err := s.readPacked(r, chunk.Bytes); isFileFault(err) && !isAbsent(err) {
				ids = append(ids, r.id)
			}
		}
		return err
	})
	return ids, err
}

func (s *store) readPacked(r record, room []byte) error {
	f, err := s.readers.open(r.pack)
	if err != nil {
		return err
	}
	defer release(f)
	symbols := room[headerSize:r.length()]
	if n, err := f.ReadAt(symbols, r.offset+headerSize); n < len(symbols) {
		return err
	}
	return nil
}
