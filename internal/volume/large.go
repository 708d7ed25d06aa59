package volume

import (
	"cmp"
	"context"
	"errors"
	"io"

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

// collectGarbage durably removes the files of dead large shards. One that stays is tried again at
// the next call, and holds up no other.
func (s *store) collectGarbage(ctx context.Context, advance func()) error {
	s.writing.Lock()
	due := s.hasGarbage
	s.hasGarbage = false
	s.writing.Unlock()
	var failure error
	for from := uint64(0); due && ctx.Err() == nil; advance() {
		serials, err := s.collectBatch(from)
		failure = cmp.Or(failure, err)
		if due = len(serials) == garbageBatch; due {
			from = serials[garbageBatch-1] + 1
		}
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	s.hasGarbage = s.hasGarbage || due || failure != nil
	return failure
}

// collectBatch tries some garbage from a serial on, and forgets only what is durably gone.
func (s *store) collectBatch(from uint64) (tried []uint64, failure error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	err := s.catalog.each(key(keyGarbage, from), func(key, _ []byte) (bool, error) {
		tried = append(tried, keyNumber(key, 0))
		return len(tried) < garbageBatch, nil
	})
	if err != nil {
		return nil, err
	}
	removed := map[string][]uint64{}
	for _, serial := range tried {
		if err := s.disk.remove(largeName(serial)); err != nil {
			failure = cmp.Or(failure, err)
		} else {
			removed[groupName(serial)] = append(removed[groupName(serial)], serial)
		}
	}
	for group, serials := range removed {
		err := s.settleGroup(group)
		for _, serial := range serials {
			if err == nil {
				err, s.dirty = s.catalog.failure(s.catalog.db.Delete(key(keyGarbage, serial), pebble.NoSync)), true
			}
		}
		failure = cmp.Or(failure, err)
	}
	return tried, failure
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

// readLargeHeader reports false for a header that is damaged.
func (s *store) readLargeHeader(serial uint64) (record, bool, error) {
	f, err := s.disk.fs.Open(s.disk.path(largeName(serial)))
	if err != nil {
		return record{}, false, err
	}
	defer release(f)
	header := make([]byte, headerSize)
	n, err := f.ReadAt(header, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return record{}, false, err
	}
	r, ok := parseHeader(header[:n], s.salt, 0, 0)
	r.serial = serial
	return r, ok, nil
}
