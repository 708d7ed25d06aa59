package shards

import (
	"sync"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// Claims keeps the sweep off a shard that is moving to this member. No record names such a shard yet,
// so it looks just like one that has moved away.
type Claims struct {
	mu sync.Mutex
	// arriving has the ticket of the command that may yet name each shard.
	arriving map[object.BlobID]object.BlobID
	leaving  map[object.BlobID]bool
}

// Expect protects a shard until a ticket is settled. It fails while the sweep is at that shard.
func (c *Claims) Expect(shard, ticket object.BlobID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.leaving[shard] {
		return false
	}
	if c.arriving == nil {
		c.arriving = map[object.BlobID]object.BlobID{}
	}
	c.arriving[shard] = ticket
	return true
}

// Condemn sorts out the shards that no command can name any more, unless the index does already. The
// caller looks those up afterwards, and must Release them.
func (c *Claims) Condemn(shards []object.BlobID, roster *state.Roster) (free, claimed []object.BlobID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.leaving == nil {
		c.leaving = map[object.BlobID]bool{}
	}
	for _, shard := range shards {
		if ticket, expected := c.arriving[shard]; c.leaving[shard] || expected && !roster.Settled(ticket) {
			claimed = append(claimed, shard)
			continue
		}
		delete(c.arriving, shard)
		free, c.leaving[shard] = append(free, shard), true
	}
	return free, claimed
}

// Release ends what Condemn began.
func (c *Claims) Release(shards []object.BlobID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, shard := range shards {
		delete(c.leaving, shard)
	}
}
