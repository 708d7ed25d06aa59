package index

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/index/state"
)

// pinned is the database as it was at one moment. A pebble.Snapshot will not do, since an excise
// takes keys out of it. An iterator and its clones keep their own tables and memtables.
type pinned struct{ root *pebble.Iterator }

// Get returns a value that lasts until the next Get.
func (p pinned) Get(key []byte) ([]byte, io.Closer, error) {
	// With Pebble's default comparer, a key's prefix is the whole key.
	if p.root.SeekPrefixGE(key) {
		value, err := p.root.ValueAndErr()
		return value, borrowed{}, err
	}
	if err := p.root.Error(); err != nil {
		return nil, nil, err
	}
	return nil, nil, pebble.ErrNotFound
}

func (p pinned) NewIter(options *pebble.IterOptions) (*pebble.Iterator, error) {
	return p.root.Clone(pebble.CloneOptions{IterOptions: options})
}

func (p pinned) Close() error { return p.root.Close() }

type borrowed struct{}

func (borrowed) Close() error { return nil }

// pin never waits for an installation, and holds none up.
func (s *stateMachine) pin() (pinned, error) {
	s.pinning.RLock()
	defer s.pinning.RUnlock()
	var from state.Reader = s.db
	if s.outgoing != nil {
		from = s.outgoing
	}
	root, err := from.NewIter(&pebble.IterOptions{})
	return pinned{root}, err
}

func (s *stateMachine) setOutgoing(outgoing *pinned) {
	s.pinning.Lock()
	defer s.pinning.Unlock()
	s.outgoing = outgoing
}

// replace swaps the tables in for the state, while the caller holds s.writing. Pebble removes the
// old keys a moment before it shows the new ones, so views that begin meanwhile get the old state.
func (s *stateMachine) replace(tables []string) (err error) {
	outgoing, err := s.pin()
	if err != nil {
		return err
	}
	s.setOutgoing(&outgoing)
	defer func() {
		s.setOutgoing(nil)
		err = errors.Join(err, outgoing.Close())
	}()
	span := pebble.KeyRange{Start: state.Start, End: state.End}
	if _, err := s.db.IngestAndExcise(context.Background(), tables, nil, nil, span); err != nil {
		return fmt.Errorf("installing a snapshot: %w", err)
	}
	return nil
}
