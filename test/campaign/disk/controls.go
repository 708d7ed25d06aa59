//go:build unix

// Package disk is a file system that hangs, slows down, fills up or fails reads when another
// process says so. The campaign's build puts it under its agents; no released program has it.
package disk

import (
	"hash/fnv"
	"os"
	"sync/atomic"
	"syscall"
	"unsafe"
)

// Variable names the file of an agent's Controls in its environment.
const Variable = "CAMPAIGN_DISK"

// Controls is memory that the campaign shares with an agent, so a fault outlasts a restart. Faults
// overlap, so each adds to its field, and subtracts when it ends.
type Controls struct {
	// HungSyncs holds syncs back, and Hung every call.
	HungSyncs, Hung atomic.Int64
	// SyncDelay is in nanoseconds.
	SyncDelay atomic.Int64
	// Full leaves a part of a volume's reserve free, and Exhausted not one byte.
	Full, Exhausted atomic.Int64
	// UnreadableIndex fails every read of the index's tables.
	UnreadableIndex atomic.Int64

	// These count the calls that a fault has met.
	Held, Delayed, ToldFull, FailedReads atomic.Int64

	// Once the slots are used up, the oldest defect heals.
	defects    [256]defect
	nextDefect atomic.Uint64
}

// defect makes the bytes of a file before an offset unreadable.
type defect struct {
	path   atomic.Uint64
	before atomic.Int64
}

// unopenable is the offset of a defect that also fails Open.
const unopenable = 1<<63 - 1

// Share maps the Controls in a file, and makes the file if there is none.
func Share(path string) (*Controls, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	const size = unsafe.Sizeof(Controls{})
	if err := file.Truncate(int64(size)); err != nil {
		return nil, err
	}
	mapped, err := syscall.Mmap(int(file.Fd()), 0, int(size), syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	return (*Controls)(unsafe.Pointer(&mapped[0])), nil
}

// FailReads spoils the first bytes of a file, as bad sectors do, until it is removed or replaced.
func (c *Controls) FailReads(path string, bytes int64) {
	d := &c.defects[c.nextDefect.Add(1)%uint64(len(c.defects))]
	d.path.Store(0)
	d.before.Store(bytes)
	d.path.Store(hashOf(path))
}

// FailOpens is FailReads for a file that cannot even be opened.
func (c *Controls) FailOpens(path string) { c.FailReads(path, unopenable) }

// Renew forgets the defects of a disk that has been replaced.
func (c *Controls) Renew() {
	for i := range c.defects {
		c.defects[i].path.Store(0)
	}
}

func (c *Controls) spoiledBytes(path uint64) (bytes int64) {
	for i := range c.defects {
		if d := &c.defects[i]; d.path.Load() == path {
			bytes = max(bytes, d.before.Load())
		}
	}
	return bytes
}

func (c *Controls) forget(path string) {
	hash := hashOf(path)
	for i := range c.defects {
		c.defects[i].path.CompareAndSwap(hash, 0)
	}
}

func hashOf(path string) uint64 {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(path)) // It never fails.
	return hash.Sum64()
}
