package volume

import (
	"errors"

	"ringstore.io/ringstore/internal/object"
)

// Has says whether the volume holds a shard of the blob, sound or not.
func (v *Volume) Has(id object.BlobID) (bool, error) {
	err := v.withStore(func(s *store) error {
		return s.reach(id, func(r record) error {
			name := packName(r.pack)
			if r.large() {
				name = largeName(r.serial)
			}
			if _, err := s.disk.fs.Stat(s.disk.path(name)); isAbsent(err) || !isFileFault(err) {
				return err
			}
			return nil // Reading it will show that it is not sound.
		})
	})
	if errors.Is(err, ErrMissing) {
		return false, nil
	}
	return err == nil, err
}

// List returns up to limit blobs that come after the given one, by session and then sequence.
// It may name a shard whose file is gone, until that is deleted or replaced.
func (v *Volume) List(after object.BlobID, limit int) (ids []object.BlobID, err error) {
	if limit <= 0 {
		return nil, nil
	}
	from := key(keyShard)
	if after != (object.BlobID{}) {
		from = append(shardKey(after), 0)
	}
	err = v.withStore(func(s *store) error {
		ids = nil
		return s.catalog.each(from, func(key, value []byte) (bool, error) {
			r, err := parseEntry(key, value)
			ids = append(ids, r.id)
			return len(ids) < limit, err
		})
	})
	if err != nil {
		return nil, err
	}
	return ids, nil
}

// Delete drops the shards that exist. One may come back after a crash or a rebuild of the
// catalog. The space of small shards is freed by Compact.
func (v *Volume) Delete(ids ...object.BlobID) error {
	return v.withStore(func(s *store) error {
		garbage, err := s.delete(ids)
		if err == nil {
			s.discardLarge(garbage)
		}
		return err
	})
}

func (s *store) delete(ids []object.BlobID) (garbage []uint64, err error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	e := s.newEdit()
	defer release(e)
	for _, id := range ids {
		if err := e.delete(id); err != nil {
			return nil, err
		}
	}
	if e.batch.Empty() {
		return nil, nil
	}
	return e.garbage, e.apply(s.reached)
}
