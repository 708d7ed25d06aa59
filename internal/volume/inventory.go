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
	if _, err = v.visit(after, limit, func(r record) { ids = append(ids, r.id) }); err != nil {
		return nil, err
	}
	return ids, nil
}

// visit is List for records, and counts them.
func (v *Volume) visit(after object.BlobID, limit int, use func(record)) (seen int, err error) {
	err = v.withStore(func(s *store) error {
		from := key(keyShard)
		// After a rebuild of the catalog, the walk goes on where it was.
		if after != (object.BlobID{}) {
			from = append(shardKey(after), 0)
		}
		return s.catalog.each(from, func(key, value []byte) (bool, error) {
			r, err := parseEntry(key, value)
			if err == nil {
				use(r)
				after, seen = r.id, seen+1
			}
			return seen < limit, err
		})
	})
	return seen, err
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
