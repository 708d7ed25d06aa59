package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

const (
	// flushInterval bounds how old a delete can be and still be undone by a crash.
	flushInterval = 30 * time.Second
	// moveBatch bounds how long a commit waits behind compaction.
	moveBatch = 1 << 20
	// minDead is the least dead space that is worth copying shards for.
	minDead = 64 << 10
)

// Compact gives back the space of deleted and replaced shards, and rebuilds a damaged catalog.
// It does no I/O when there is nothing to do.
func (v *Volume) Compact(ctx context.Context) error {
	v.compacting.Lock()
	defer v.compacting.Unlock()
	err := v.withStore(func(s *store) error { return s.compact(ctx) })
	if err == nil || errors.Is(err, ctx.Err()) {
		return err
	}
	return fmt.Errorf("compact the volume: %w", v.disk.writeError(err))
}

func (s *store) compact(ctx context.Context) error {
	var errs []error
	for more := true; more && ctx.Err() == nil; {
		var err error
		if more, err = s.collectGarbage(); err != nil {
			errs, more = append(errs, err), false
		}
	}
	for _, number := range s.chooseVictims() {
		if ctx.Err() != nil || s.catalog.damaged.Load() {
			break
		}
		errs = append(errs, s.compactPack(ctx, number))
	}
	if s.catalog.damaged.Load() {
		return errCatalog
	}
	s.flushIfOlder(flushInterval)
	return cmp.Or(ctx.Err(), errors.Join(errs...))
}

func (s *store) flushIfOlder(age time.Duration) {
	s.writing.Lock()
	due := s.dirty && time.Since(s.flushed) >= age
	if due {
		s.dirty, s.flushed = false, time.Now()
	}
	s.writing.Unlock()
	if due {
		s.flush()
	}
}

// chooseVictims returns the packs worth compacting, sealed, and the cheapest first.
func (s *store) chooseVictims() []uint64 {
	share := int64(2)
	if usage := s.space.usage(); usage.Free < usage.Capacity/10 {
		share = 8 // Space is short, so copy more to gain less.
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	var victims []uint64
	for number, use := range s.packs {
		if dead := use.size - use.live; use.live == 0 || !use.stuck && dead >= max(minDead, use.size/share) {
			victims = append(victims, number)
			if number == s.activePack {
				s.seal()
			}
		}
	}
	slices.SortFunc(victims, func(a, b uint64) int { return cmp.Compare(s.packs[a].live, s.packs[b].live) })
	return victims
}

func (s *store) liveBytes(number uint64) int64 {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.packs[number].live
}

func (s *store) compactPack(ctx context.Context, number uint64) error {
	if s.liveBytes(number) > 0 {
		if err := s.evacuate(ctx, number); err != nil {
			return err
		}
	}
	s.writing.Lock()
	use := s.packs[number]
	use.stuck = use.live != 0
	stuck := use.stuck
	s.writing.Unlock()
	if stuck {
		s.disk.log.Warn("keeping a pack until its unreadable shards are repaired", "file", packName(number))
		return nil
	}
	// Without this flush a crash would lose nothing, but would cost a rebuild of the catalog.
	s.flushIfOlder(0)
	if err := s.disk.remove(packName(number)); err != nil {
		return err
	}
	s.readers.drop(number)
	s.space.forget()
	s.writing.Lock()
	defer s.writing.Unlock()
	delete(s.packs, number)
	return s.catalog.failure(s.catalog.db.Delete(key(keyPack, number), pebble.NoSync))
}

// mover copies the live records of a pack to the active one. It copies them as they are, so a
// corrupt symbol stays corrupt and its neighbours stay readable.
type mover struct {
	*store
	file    *sharedFile
	pending []record
	size    int64
}

func (s *store) evacuate(ctx context.Context, number uint64) error {
	f, err := s.readers.open(number)
	if isAbsent(err) {
		return s.catalog.failure(err)
	} else if err != nil {
		return err
	}
	defer release(f)
	scan, err := s.newScan(f, number)
	if err != nil {
		return err
	}
	m := &mover{store: s, file: f}
	err = scan.each(0, func(r record, _ []byte) error { return m.consider(ctx, r) })
	if err == nil {
		err = m.move()
	}
	if err != nil || s.liveBytes(number) == 0 {
		return err
	}
	return m.moveHeadless(ctx, number)
}

// moveHeadless moves the records whose headers are damaged, which only the catalog still knows.
func (m *mover) moveHeadless(ctx context.Context, number uint64) error {
	var left []record
	err := m.catalog.each(key(keyShard), func(key, value []byte) (bool, error) {
		r, err := parseEntry(key, value)
		if r.pack == number {
			left = append(left, r)
		}
		return ctx.Err() == nil, err
	})
	for _, r := range left {
		if err == nil {
			err = m.consider(ctx, r)
		}
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	return m.move()
}

func (m *mover) isCurrent(r record) (bool, error) {
	current, found, err := m.catalog.find(m.catalog.db, r.id)
	return found && current == r, err
}

func (m *mover) consider(ctx context.Context, r record) error {
	if current, err := m.isCurrent(r); !current || ctx.Err() != nil {
		return cmp.Or(err, ctx.Err())
	}
	m.pending, m.size = append(m.pending, r), m.size+r.length()
	if m.size < moveBatch {
		return nil
	}
	return m.move()
}

func (m *mover) move() error {
	var read []arrival
	room := make([]byte, m.size)
	for _, r := range m.pending {
		symbols := room[headerSize:r.length()]
		room = room[r.length():]
		// The scan saw zeros for unreadable sectors. Read again, and leave such a shard be.
		if n, _ := m.file.ReadAt(symbols, r.offset+headerSize); n == len(symbols) {
			read = append(read, arrival{record: r, symbols: symbols})
		}
	}
	m.pending, m.size = m.pending[:0], 0

	m.writing.Lock()
	defer m.writing.Unlock()
	arrivals := read[:0]
	for _, a := range read {
		// The shard may have been deleted or mended since it was chosen.
		if current, err := m.isCurrent(a.record); err != nil {
			return err
		} else if current {
			arrivals = append(arrivals, a)
		}
	}
	if len(arrivals) == 0 {
		return nil
	}
	_, err := m.add(arrivals)
	return err
}
