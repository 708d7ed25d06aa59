package codec

import "sync"

// cache remembers results up to a total weight, and forgets arbitrary ones to make room.
type cache[K comparable, V any] struct {
	limit int

	mu      sync.RWMutex
	entries map[K]cached[V]
	weight  int
}

type cached[V any] struct {
	value  V
	weight int
}

// get returns the value for a key. Callers that miss at the same time each compute it.
func (c *cache[K, V]) get(key K, compute func() (value V, weight int)) V {
	c.mu.RLock()
	entry, ok := c.entries[key]
	c.mu.RUnlock()
	if ok {
		return entry.value
	}
	entry.value, entry.weight = compute()

	c.mu.Lock()
	defer c.mu.Unlock()
	if first, ok := c.entries[key]; ok {
		return first.value
	}
	for old, evicted := range c.entries {
		if c.weight+entry.weight <= c.limit {
			break
		}
		delete(c.entries, old)
		c.weight -= evicted.weight
	}
	if c.entries == nil {
		c.entries = map[K]cached[V]{}
	}
	c.entries[key] = entry
	c.weight += entry.weight
	return entry.value
}
