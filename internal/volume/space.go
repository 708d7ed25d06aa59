package volume

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"
)

const (
	measureInterval = 100 * time.Millisecond
	// unknownSize stands for the size of a file system that does not tell it.
	unknownSize = math.MaxInt64 / 4
)

// Usage is how much of the volume is taken, in bytes.
type Usage struct {
	// Capacity and Free leave out the reserve that keeps the index and deletes working. The part of
	// it that grows with the index counts as taken, as the index itself does.
	Capacity, Free int64
	// ShardBytes counts symbols, without headers and checksums.
	ShardBytes int64
	// Full is whether new shards are refused.
	Full bool
}

// space decides whether there is room, both under Options.Capacity and in the file system.
type space struct {
	disk  *disk
	limit atomic.Int64
	// stored counts the symbol bytes of committed shards, and held those of writers.
	stored, held atomic.Int64

	mu               sync.Mutex
	total, available int64 // the file system's
	measured         time.Time
	// forIndex is kept free on top of reserveOf.
	forIndex int64
}

// claim is how far into the reserve a shard may reach.
type claim int

const (
	// A new shard leaves all of it.
	newShard claim = iota
	// A shard that the other members hold may take the part that grows with the index. They may have
	// been filled while the index was smaller, and a rebuild must fit where the lost volume did.
	owedShard
	// A shard that replaces another may also borrow half of the rest.
	replacingShard
)

func (s *space) reserveAgainst(c claim) int64 {
	switch c {
	case newShard:
		return reserveOf(s.total) + s.forIndex
	case owedShard:
		return reserveOf(s.total)
	default:
		return reserveOf(s.total) / 2
	}
}

// ReserveForIndex has new shards leave that many more bytes free.
func (v *Volume) ReserveForIndex(bytes int64) {
	v.space.mu.Lock()
	defer v.space.mu.Unlock()
	v.space.forIndex = bytes
}

// SetCapacity takes the place of Options.Capacity.
func (v *Volume) SetCapacity(bytes int64) { v.space.limit.Store(bytes) }

// AdmitRecord returns ErrFull once records that come with no shard have eaten into the reserve.
func (v *Volume) AdmitRecord() error {
	s := v.space
	s.mu.Lock()
	defer s.mu.Unlock()
	s.measure()
	return s.leaves(0, s.reserveAgainst(newShard)-reserveOf(s.total)/4)
}

func (s *space) leaves(size, reserve int64) error {
	if s.available-size < reserve {
		return fmt.Errorf("%w: its file system has %d bytes free, and %d are kept in reserve", ErrFull, s.available, reserve)
	}
	return nil
}

// reserveOf returns the part of a file system that shards may not take, however small the index.
func reserveOf(total int64) int64 {
	return min(max(total/20, 32<<20), 2<<30, total/8*3)
}

// Usage is cheap, and at most a moment old.
func (v *Volume) Usage() Usage { return v.space.usage() }

func (s *space) usage() Usage { return s.usageFor(newShard) }

func (s *space) usageFor(c claim) Usage {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.measure()
	u := Usage{Capacity: s.total - reserveOf(s.total), Free: max(0, s.available-s.reserveAgainst(c)), ShardBytes: s.stored.Load()}
	if limit := s.limit.Load(); limit > 0 {
		u.Capacity, u.Free = min(u.Capacity, limit), min(u.Free, max(0, limit-u.ShardBytes))
	}
	u.Full = u.Free <= min(smallLimit, u.Capacity/64)
	return u
}

func (s *space) measure() {
	if time.Since(s.measured) < measureInterval {
		return
	}
	s.measured = time.Now()
	if usage, err := s.disk.fs.GetDiskUsage(s.disk.dir); err == nil && usage.TotalBytes > 0 {
		s.total, s.available = int64(min(usage.TotalBytes, unknownSize)), int64(min(usage.AvailBytes, unknownSize))
	} else if s.total == 0 {
		s.total, s.available = unknownSize, unknownSize
	}
}

// forget drops the last measurement, after space was given back.
func (s *space) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.measured = time.Time{}
}

// hold counts a writer's symbols against Options.Capacity. Those that replace others always fit.
func (s *space) hold(size int64, replacing bool) error {
	if held, limit := s.held.Add(size), s.limit.Load(); limit > 0 && !replacing && held+s.stored.Load() > limit {
		s.held.Add(-size)
		return fmt.Errorf("%w: its capacity is %d bytes", ErrFull, limit)
	}
	return nil
}

// spend counts bytes that are about to be written against the file system.
func (s *space) spend(size int64, c claim) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.measure()
	if err := s.leaves(size, s.reserveAgainst(c)); err != nil {
		return err
	}
	s.available -= size
	return nil
}

// packSize returns the size at which a pack is sealed. Compacting one must fit in the reserve.
func (s *space) packSize() int64 { return min(max(s.usage().Capacity/64, 1<<20), 32<<20) }
