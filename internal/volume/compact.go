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

// Chore is a part of a compaction that depends on no other part.
type Chore struct {
	// Name is the pack or the directory that it works on.
	Name string
	// Do calls advance after each shard or batch of files, so that its caller can tell a long
	// chore from one that hangs.
	Do func(ctx context.Context, advance func()) error
}

// Chores returns the work that would give back the space of deleted and replaced shards, the
// cheapest first. It rebuilds a damaged catalog, and does no I/O when there is nothing to do.
func (v *Volume) Chores() ([]Chore, error) { return v.chores(false) }

// ScourChores are Chores that leave no byte of any shard that has been deleted so far, or else fail.
func (v *Volume) ScourChores() ([]Chore, error) { return v.chores(true) }

func (v *Volume) chores(scour bool) (chores []Chore, err error) {
	err = v.withStore(func(s *store) error {
		if s.catalog.damaged.Load() {
			return errCatalog
		}
		s.flushIfOlder(flushInterval)
		chores = []Chore{v.chore(largeDir, func(ctx context.Context, now *store, advance func()) error {
			return now.collectGarbage(ctx, advance)
		})}
		for _, number := range s.chooseVictims(scour) {
			chores = append(chores, v.chore(packName(number), func(ctx context.Context, now *store, advance func()) error {
				// A catalog that has been rebuilt may not know all that the pack holds.
				if now == s {
					if err := s.compactPack(ctx, number, advance); err != nil {
						return err
					}
				}
				if scour && now.hasPack(number) {
					return errors.New("the pack cannot be rewritten until its shards are all readable")
				}
				return nil
			}))
		}
		if scour {
			chores = append(chores, v.chore(packsDir, func(_ context.Context, now *store, _ func()) error { return now.endScour() }))
		}
		return nil
	})
	return chores, v.disk.writeError(err)
}

func (v *Volume) chore(name string, do func(context.Context, *store, func()) error) Chore {
	return Chore{name, func(ctx context.Context, advance func()) error {
		err := v.withStore(func(s *store) error {
			if s.catalog.damaged.Load() {
				return errCatalog
			}
			return do(ctx, s, advance)
		})
		if err == nil || errors.Is(err, ctx.Err()) {
			return err
		}
		return v.disk.writeError(err)
	}}
}

// Compact does all the chores, and returns the first failure. A file that fails holds up no other.
func (v *Volume) Compact(ctx context.Context) error {
	for {
		generation := v.Generation()
		chores, failure := v.Chores()
		for _, chore := range chores {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if err := chore.Do(ctx, func() {}); err != nil && failure == nil {
				failure = fmt.Errorf("compact %s: %w", chore.Name, err)
			}
		}
		if failure != nil || v.Generation() == generation {
			return failure
		}
	}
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

// chooseVictims returns the packs worth compacting, sealed, and the cheapest first. It looks only at
// those that have changed, unless the rule has.
func (s *store) chooseVictims(scour bool) []uint64 {
	share := int64(2)
	if usage := s.space.usage(); usage.Free < usage.Capacity/10 {
		share = 8 // Space is short, so copy more to gain less.
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	if scour || share != s.judgedShare {
		s.judgedShare = share
		for number := range s.packs {
			s.unjudged[number] = true
		}
	}
	if s.active != nil {
		s.unjudged[s.activePack] = true
	}
	var victims []uint64
	for number := range s.unjudged {
		use := s.packs[number]
		// What looks dead in an unread pack may only be unknown.
		if use == nil || s.unread.packs[number] {
			continue
		}
		if dead := use.size - use.live; use.live == 0 || scour && dead > 0 || !use.stuck && dead >= max(minDead, use.size/share) {
			victims = append(victims, number)
			if number == s.activePack {
				s.seal()
			}
		}
	}
	s.unjudged = map[uint64]bool{}
	for _, number := range victims {
		s.unjudged[number] = true // Its compaction may fail.
	}
	slices.SortFunc(victims, func(a, b uint64) int { return cmp.Compare(s.packs[a].live, s.packs[b].live) })
	return victims
}

// endScour syncs the removals, since a power cut would bring those packs back.
func (s *store) endScour() error {
	s.writing.Lock()
	unread := s.unread.exist()
	s.writing.Unlock()
	if unread {
		return errors.New("files that could not be read are kept until the member lacks no shard")
	}
	return s.disk.syncDir(packsDir)
}

func (s *store) hasPack(number uint64) bool {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.packs[number] != nil
}

func (s *store) liveBytes(number uint64) int64 {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.packs[number].live
}

// claimPack returns nil if another compaction has the pack, or has removed it.
func (s *store) claimPack(number uint64) *packUse {
	s.writing.Lock()
	defer s.writing.Unlock()
	if use := s.packs[number]; use != nil && use.compacting.CompareAndSwap(false, true) {
		return use
	}
	return nil
}

func (s *store) compactPack(ctx context.Context, number uint64, advance func()) error {
	use := s.claimPack(number)
	if use == nil {
		return nil
	}
	defer use.compacting.Store(false)
	if s.liveBytes(number) > 0 {
		if err := s.evacuate(ctx, number, advance); err != nil {
			return err
		}
	}
	s.writing.Lock()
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
	s.faults.forget(number)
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

func (s *store) evacuate(ctx context.Context, number uint64, advance func()) error {
	f, err := s.readers.open(number)
	if isAbsent(err) {
		return s.catalog.failure(err)
	} else if err != nil {
		return s.faults.blame(number, err)
	}
	defer release(f)
	scan, err := s.newScan(f, number)
	if err != nil {
		return err
	}
	m := &mover{store: s, file: f}
	err = scan.each(0, func(r record, _ []byte) error {
		advance()
		return m.consider(ctx, r)
	})
	if err == nil {
		err = m.move()
	}
	if err != nil || s.liveBytes(number) == 0 {
		return err
	}
	return m.moveHeadless(ctx, number, advance)
}

// moveHeadless moves the records whose headers are damaged, which only the catalog still knows.
func (m *mover) moveHeadless(ctx context.Context, number uint64, advance func()) error {
	left, err := m.recordsIn(ctx, advance, number)
	for _, r := range left {
		if advance(); err == nil {
			err = m.consider(ctx, r)
		}
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	return m.move()
}

// recordsIn reads the whole catalog for the current records in some packs.
func (s *store) recordsIn(ctx context.Context, advance func(), packs ...uint64) (records []record, err error) {
	err = s.catalog.each(key(keyShard), func(key, value []byte) (bool, error) {
		advance()
		r, err := parseEntry(key, value)
		if slices.Contains(packs, r.pack) {
			records = append(records, r)
		}
		return ctx.Err() == nil, err
	})
	return records, cmp.Or(err, ctx.Err())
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
		if n, err := m.file.ReadAt(symbols, r.offset+headerSize); n == len(symbols) {
			read = append(read, arrival{record: r, symbols: symbols})
		} else if err := m.faults.blame(r.pack, err); !errors.Is(err, ErrCorrupt) {
			return err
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
