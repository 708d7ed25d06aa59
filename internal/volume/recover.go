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
		packs: map[uint64]*packUse{}, hasGarbage: true, flushed: time.Now(),
	}
	if err = s.loadCounts(); err == nil {
		err = s.replay()
	}
	if err != nil {
		release(s)
		return nil, err
	}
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
		if err := r.replayPack(number, reached.offset); err != nil {
			return reached, err
		}
		reached.offset = r.packs[number].size
	}
	return reached, nil
}

func (r *replayer) replayPack(number uint64, offset int64) error {
	f, err := r.disk.fs.Open(r.disk.path(packName(number)))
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
	return scan.each(offset, func(found record, stored []byte) error {
		if !found.sound(stored) {
			return nil // It is torn or corrupt, and must not replace a sound copy.
		}
		return r.put(found)
	})
}

func (r *replayer) replayLarge() error {
	groups, err := r.disk.listNumbered(largeDir)
	for _, group := range groups {
		if err == nil && group >= r.reached.serial>>groupShift {
			err = r.replayGroup(numbered(largeDir, group))
		}
	}
	return err
}

func (r *replayer) replayGroup(group string) error {
	if err := r.disk.syncDir(group); err != nil {
		return err
	}
	serials, err := r.disk.listNumbered(group)
	if err != nil {
		return err
	}
	for _, serial := range serials {
		if serial < r.reached.serial || groupName(serial) != group {
			continue
		}
		found, ok, err := r.readLargeHeader(serial)
		switch {
		case ok:
			err = r.put(found)
		case err == nil:
			r.disk.log.Warn("dropping a shard whose header is damaged", "file", largeName(serial))
			r.next = max(r.next, serial+1)
			err = r.edit.retire(record{serial: serial})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
