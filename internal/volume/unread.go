package volume

import "errors"

// unreadFiles are those that a replay had to pass over, in whole or in part. They may hold the
// last copy of a shard that the catalog does not know, so they are kept.
type unreadFiles struct {
	packs map[uint64]bool
	large []uint64
	// groups says that a directory of large shards could not be listed.
	groups bool
}

func (u *unreadFiles) exist() bool { return len(u.packs) > 0 || len(u.large) > 0 || u.groups }

// markUnread has the next start rebuild the catalog, and so try the unread files again.
func (s *store) markUnread() error {
	if !s.unread.exist() {
		return nil
	}
	return errors.Join(s.disk.writeFile(damagedMarker, nil), s.disk.syncDir(catalogDir))
}

// Generation changes whenever the catalog is rebuilt, which may drop shards and bring deleted
// ones back.
func (v *Volume) Generation() uint64 { return v.disk.generations.Load() }

// ReleaseUnread lets Compact remove the files that could not be read when the catalog was built.
// The caller must know that it needs no shard beyond those that the volume has listed in that
// generation. It does no I/O if there are no such files, or if the generation has passed.
func (v *Volume) ReleaseUnread(generation uint64) error {
	return v.withStore(func(s *store) error {
		s.writing.Lock()
		defer s.writing.Unlock()
		if s.generation != generation || !s.unread.exist() {
			return nil
		}
		e := s.newEdit()
		defer release(e)
		for _, serial := range s.unread.large {
			if err := e.retire(record{serial: serial}); err != nil {
				return err
			}
		}
		if err := e.apply(s.reached); err != nil {
			return err
		}
		s.unread, s.judgedShare = unreadFiles{}, 0
		err := s.disk.remove(damagedMarker)
		if s.catalog.damaged.Load() {
			return errCatalog // The mark had a second meaning, so rebuild at once.
		}
		return err
	})
}
