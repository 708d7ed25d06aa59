package volume

import (
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

const garbageBatch = 4096

// moveLarge durably gives the synced files of large shards their final names.
func (s *store) moveLarge(arrivals []arrival) error {
	moved := false
	for _, a := range arrivals {
		if a.file == "" {
			continue
		}
		if group := groupName(a.record.serial); group != s.group {
			if err := s.enterGroup(group, moved); err != nil {
				return err
			}
		}
		if err := s.disk.fs.Rename(s.disk.path(a.file), s.disk.path(largeName(a.record.serial))); err != nil {
			return err
		}
		moved = true
	}
	if !moved {
		return nil
	}
	return s.disk.syncDir(s.group)
}

func (s *store) enterGroup(group string, syncPrevious bool) error {
	if syncPrevious {
		if err := s.disk.syncDir(s.group); err != nil {
			return err
		}
	}
	// MkdirAll must not bring a wiped volume's directories back.
	if err := s.disk.checkPresent(); err != nil {
		return err
	}
	if err := s.disk.fs.MkdirAll(s.disk.path(group), 0o750); err != nil {
		return err
	}
	if err := s.disk.syncDir(largeDir); err != nil {
		return err
	}
	s.group = group
	return nil
}

// discardLarge frees space at once. collectGarbage makes sure of it later.
func (s *store) discardLarge(serials []uint64) {
	for _, serial := range serials {
		s.disk.discard(largeName(serial))
		s.space.forget()
	}
}

// collectGarbage durably removes some files of dead large shards, and only then forgets them.
func (s *store) collectGarbage() (more bool, err error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if !s.hasGarbage {
		return false, nil
	}
	var serials []uint64
	err = s.catalog.each(key(keyGarbage), func(key, _ []byte) (bool, error) {
		serials = append(serials, keyNumber(key, 0))
		return len(serials) < garbageBatch, nil
	})
	groups := map[string]bool{}
	for _, serial := range serials {
		groups[groupName(serial)] = true
		err = errors.Join(err, s.disk.remove(largeName(serial)))
	}
	for group := range groups {
		err = errors.Join(err, s.settleGroup(group))
	}
	for _, serial := range serials {
		if err == nil {
			err = s.catalog.failure(s.catalog.db.Delete(key(keyGarbage, serial), pebble.NoSync))
		}
	}
	s.hasGarbage, s.dirty = err != nil || len(serials) == garbageBatch, true
	return s.hasGarbage, err
}

func (s *store) settleGroup(group string) error {
	if err := s.disk.syncDir(group); err != nil && !isAbsent(err) {
		return err
	}
	// Removing a directory fails unless it is empty.
	if s.disk.remove(group) == nil && group == s.group {
		s.group = ""
	}
	return nil
}

// readLargeHeader reports false for a header that is damaged or lies in an unreadable sector.
func (s *store) readLargeHeader(serial uint64) (record, bool, error) {
	f, err := s.disk.fs.Open(s.disk.path(largeName(serial)))
	if err != nil {
		return record{}, false, err
	}
	defer release(f)
	header := make([]byte, headerSize)
	n, err := s.disk.salvage(f, header, 0)
	r, ok := parseHeader(header[:n], s.salt, 0, 0)
	r.serial = serial
	return r, ok && err == nil, err
}
