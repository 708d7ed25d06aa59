package volume

import (
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/batch"
)

// Syncs that run at once share the file system's journal commits.
const concurrentSyncs = 16

// commitQueue gathers the commits that arrive during a sync into the next group.
type commitQueue struct {
	turn sync.Mutex // held while a group is being written
	// crowded says that the last group had company, so the next one is worth keeping open.
	crowded bool

	mu   sync.Mutex
	next *commitGroup
}

type commitGroup struct {
	writers []*Writer
	done    chan struct{}
	err     error
}

// Commit makes the shards durable and visible, each atomically replacing any shard of the same
// blob. It finishes the writers whether it succeeds or not. After an error, any of the shards
// may still appear, whole, after a restart.
func (v *Volume) Commit(writers ...*Writer) error {
	defer func() {
		for _, w := range writers {
			w.Abort()
		}
	}()
	if len(writers) == 0 {
		return nil
	}
	for _, w := range writers {
		if w.err != nil {
			return fmt.Errorf("commit shard %s: %w", w.record.id, w.err)
		}
	}
	err := v.prepare(writers)
	if err == nil {
		err = v.joinGroup(writers)
	}
	if err != nil {
		v.space.forget()
		return fmt.Errorf("commit shards: %w", v.disk.writeError(err))
	}
	return nil
}

// prepare does the work that need not hold up other commits.
func (v *Volume) prepare(writers []*Writer) error {
	var packed int64
	var large []*Writer
	least := replacingShard
	for _, w := range writers {
		least = min(least, w.claim)
		if w.file == nil {
			packed += w.record.length()
		} else if err := w.complete(); err != nil {
			return err
		} else {
			large = append(large, w)
		}
	}
	var syncs errgroup.Group
	syncs.SetLimit(concurrentSyncs)
	for _, w := range large {
		syncs.Go(w.file.SyncData)
	}
	return errors.Join(syncs.Wait(), v.space.spend(packed, least))
}

// joinGroup returns once the writers' group is durable. Its first caller writes it.
func (v *Volume) joinGroup(writers []*Writer) error {
	q := &v.commits
	q.mu.Lock()
	leads := q.next == nil
	if leads {
		q.next = &commitGroup{done: make(chan struct{})}
	}
	group := q.next
	group.writers = append(group.writers, writers...)
	q.mu.Unlock()
	if !leads {
		<-group.done
		return group.err
	}

	q.turn.Lock()
	defer q.turn.Unlock()
	if q.crowded {
		batch.Linger(func() int {
			q.mu.Lock()
			defer q.mu.Unlock()
			return len(group.writers)
		})
	}
	q.mu.Lock()
	q.next = nil
	q.mu.Unlock()
	q.crowded = len(group.writers) > 1
	group.err = v.withStore(func(s *store) error { return s.commit(group.writers) })
	close(group.done)
	return group.err
}

func (s *store) commit(writers []*Writer) error {
	arrivals := make([]arrival, len(writers))
	for i, w := range writers {
		arrivals[i] = arrival{record: w.record, symbols: w.buffered(), file: w.name}
	}
	s.writing.Lock()
	replaced, err := s.add(arrivals)
	s.writing.Unlock()
	if err != nil {
		return err
	}
	for _, w := range writers {
		s.space.held.Add(-w.held)
		w.name, w.held = "", 0
	}
	s.discardLarge(replaced)
	return nil
}
