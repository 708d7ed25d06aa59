package volume

import (
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/object"
)

// edit is a change to the catalog and to the counts that follow from it, which takes effect
// all at once or not at all. Its user holds store.writing.
type edit struct {
	store   *store
	batch   *pebble.Batch
	live    map[uint64]int64 // the change in each pack's live bytes
	stored  int64            // the change in symbol bytes
	garbage []uint64         // large shards that are no longer needed
}

func (s *store) newEdit() *edit {
	return &edit{store: s, batch: s.catalog.db.NewIndexedBatch(), live: map[uint64]int64{}}
}

// Close drops whatever has not been applied.
func (e *edit) Close() error { return e.batch.Close() }

// put makes r the shard's current copy, unless a newer one is known.
func (e *edit) put(r record) error {
	old, found, err := e.store.catalog.find(e.batch, r.id)
	switch {
	case err != nil || found && old.serial == r.serial:
		return err
	case found && old.serial > r.serial:
		return e.retire(r)
	case found:
		e.count(old, -1)
		err = e.retire(old)
	}
	if r.large() {
		// A failed commit notes its serial as garbage, and a restart may replay it or draw it again.
		err = errors.Join(err, e.batch.Delete(key(keyGarbage, r.serial), nil))
	}
	e.count(r, +1)
	return errors.Join(err, e.batch.Set(shardKey(r.id), r.catalogValue(), nil))
}

func (e *edit) delete(id object.BlobID) error {
	old, found, err := e.store.catalog.find(e.batch, id)
	if !found {
		return err
	}
	e.count(old, -1)
	return errors.Join(e.retire(old), e.batch.Delete(shardKey(id), nil))
}

func (e *edit) count(r record, sign int64) {
	e.stored += sign * r.size
	if !r.large() {
		e.live[r.pack] += sign * r.length()
	}
}

// retire notes a large shard's file as garbage, so that it is removed even across a crash.
func (e *edit) retire(r record) error {
	if !r.large() {
		return nil
	}
	e.garbage = append(e.garbage, r.serial)
	return e.batch.Set(key(keyGarbage, r.serial), nil, nil)
}

// apply commits the edit, with the claim that the catalog knows every record before reached.
func (e *edit) apply(reached position) error {
	s := e.store
	progress := encodeValue(reached.serial, reached.pack, uint64(reached.offset), uint64(s.stored+e.stored))
	err := e.batch.Set(key(keyProgress), progress, nil)
	for number, change := range e.live {
		if p := s.packs[number]; p != nil {
			err = errors.Join(err, e.batch.Set(key(keyPack, number), encodeValue(uint64(p.size), uint64(p.live+change)), nil))
		}
	}
	if err == nil {
		err = e.batch.Commit(pebble.NoSync)
	}
	if err != nil {
		return s.catalog.failure(err)
	}
	for number, change := range e.live {
		if p := s.packs[number]; p != nil {
			p.live, p.stuck = p.live+change, false
			s.unjudged[number] = true
		}
	}
	s.reached, s.stored, s.dirty = reached, s.stored+e.stored, true
	s.hasGarbage = s.hasGarbage || len(e.garbage) > 0
	s.space.stored.Store(s.stored)
	return nil
}
