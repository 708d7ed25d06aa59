package volume

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

const replayBatch = 1024

// openStore brings the catalog up to date with the files, from nothing if it is damaged.
func (v *Volume) openStore(damaged bool) (*store, error) {
	if !damaged {
		s, err := v.loadStore()
		if !errors.Is(err, errCatalog) {
			return s, err
		}
		v.disk.log.Warn("rebuilding the volume's catalog from its files", "error", err)
	}
	if err := v.disk.dropCatalog(); err != nil {
		return nil, err
	}
	return v.loadStore()
}

func (v *Volume) loadStore() (*store, error) {
	c, err := openCatalog(v.disk, v.cache)
	if err != nil {
		return nil, err
	}
	s := &store{
		disk: v.disk, space: v.space, salt: v.salt, catalog: c, readers: packReaders{disk: v.disk},
		faults: newFaults(v.disk), unread: unreadFiles{packs: map[uint64]bool{}},
		packs: map[uint64]*packUse{}, unjudged: map[uint64]bool{}, hasGarbage: true, flushed: time.Now(),
	}
	if err = s.loadCounts(); err == nil {
		err = s.replay()
	}
	if err != nil {
		release(s)
		return nil, err
	}
	s.generation = v.disk.generations.Add(1)
	return s, nil
}

func (s *store) loadCounts() error {
	var progress [4]uint64
	err := s.catalog.each(key(keyProgress), func(_, value []byte) (bool, error) {
		return false, decodeValue(value, progress[:])
	})
	s.reached, s.stored = position{progress[0], progress[1], int64(progress[2])}, int64(progress[3])
	s.next = max(1, s.reached.serial)
	return errors.Join(err, s.catalog.each(key(keyPack), func(key, value []byte) (bool, error) {
		var n [2]uint64
		err := decodeValue(value, n[:])
		s.packs[keyNumber(key, 0)] = &packUse{size: int64(n[0]), live: int64(n[1])}
		return true, err
	}))
}

// replayer feeds records to the catalog in batches. Only the last one advances the catalog's
// position, so a replay that is cut short is simply done again.
type replayer struct {
	*store
	edit *edit
}

func (s *store) replay() error {
	r := &replayer{s, s.newEdit()}
	defer func() { release(r.edit) }()
	reached, err := r.replayPacks()
	if err != nil {
		return err
	}
	if err := r.replayLarge(); err != nil {
		return err
	}
	if err := s.markUnread(); err != nil {
		return err
	}
	reached.serial = s.next
	return r.edit.apply(reached)
}

func (r *replayer) put(found record) error {
	r.next = max(r.next, found.serial+1)
	if err := r.edit.put(found); err != nil || r.edit.batch.Count() < replayBatch {
		return err
	}
	err := r.edit.apply(r.reached)
	release(r.edit)
	r.edit = r.newEdit()
	return err
}

func (r *replayer) replayPacks() (position, error) {
	reached := r.reached
	numbers, err := r.disk.listNumbered(packsDir)
	if err != nil {
		return reached, err
	}
	for number, use := range r.packs {
		if _, exists := slices.BinarySearch(numbers, number); !exists && use.live > 0 {
			return reached, r.catalog.failure(fmt.Errorf("%s is gone", packName(number)))
		}
	}
	for _, number := range numbers {
		r.next = max(r.next, number+1)
		if r.packs[number] == nil {
			r.packs[number] = &packUse{}
		}
		if number < reached.pack {
			continue
		}
		if number > reached.pack {
			reached.pack, reached.offset = number, 0
		}
		unreadable, err := r.insist(packName(number), func() error { return r.replayPack(number, reached.offset) })
		if err != nil {
			return reached, err
		}
		if unreadable {
			r.unread.packs[number] = true
			r.faults.note(number)
		}
		reached.offset = r.packs[number].size
	}
	return reached, nil
}

func (r *replayer) replayPack(number uint64, offset int64) error {
	path := r.disk.path(packName(number))
	if info, err := r.disk.fs.Stat(path); err == nil && info.Size() <= offset {
		return nil
	}
	f, err := r.disk.fs.Open(path)
	if err != nil {
		return err
	}
	defer release(f)
	scan, err := r.newScan(f, number)
	if err != nil || scan.size <= offset {
		return err
	}
	// A killed process leaves records that it never synced, and they are about to be relied on.
	if err := f.SyncData(); err != nil {
		return err
	}
	r.packs[number].size = scan.size
	err = scan.each(offset, func(found record, stored []byte) error {
		if !found.sound(stored) {
			return nil // It is torn or corrupt, and must not replace a sound copy.
		}
		return r.put(found)
	})
	if err == nil && scan.gaps {
		return errors.New("some sectors cannot be read")
	}
	return err
}

func (r *replayer) replayLarge() error {
	groups, err := r.disk.listNumbered(largeDir)
	for _, group := range groups {
		if err == nil && group >= r.reached.serial>>groupShift {
			err = r.replayGroup(group << groupShift)
		}
	}
	return err
}

// replayGroup reads the directory of large shards that starts at a serial.
func (r *replayer) replayGroup(first uint64) error {
	group := groupName(first)
	var serials []uint64
	unreadable, err := r.insist(group, func() (err error) {
		if err = r.disk.syncDir(group); err == nil {
			serials, err = r.disk.listNumbered(group)
		}
		return err
	})
	if unreadable {
		r.unread.groups = true
		r.leaveGroup(first) // Any serial in it may be taken.
	}
	for _, serial := range serials {
		if err == nil && serial >= r.reached.serial && groupName(serial) == group {
			err = r.replayShard(serial)
		}
	}
	return err
}

func (r *replayer) replayShard(serial uint64) error {
	r.next = max(r.next, serial+1)
	var found record
	var sound bool
	unreadable, err := r.insist(largeName(serial), func() (err error) {
		found, sound, err = r.readLargeHeader(serial)
		return err
	})
	switch {
	case err != nil:
		return err
	case unreadable:
		r.unread.large = append(r.unread.large, serial)
		return nil
	case sound:
		return r.put(found)
	}
	r.disk.log.Warn("dropping a shard whose header is damaged", "file", largeName(serial))
	return r.edit.retire(record{serial: serial})
}

// insist gives a file up as unreadable only if it fails twice while the disk works, because an
// outage that passed for damage would hide shards that are sound.
func (r *replayer) insist(name string, read func() error) (unreadable bool, err error) {
	for range 2 {
		if err = read(); !isFileFault(err) {
			return false, err
		}
		if err := r.disk.checkWorking(); err != nil {
			return false, err
		}
	}
	r.disk.log.Warn("passing over what cannot be read; the ring will restore its shards", "file", name, "error", err)
	return true, nil
}
