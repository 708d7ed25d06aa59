// Package batch lets requests that are under way together share their calls and syncs.
//
// A batch waits for no timer. It stays open only while the processor has other work, which is what
// brings it more items, so it costs an idle machine nothing.
package batch

import (
	"sync"
	"time"

	"ringstore.io/ringstore/internal/quickio"
)

const (
	// longestLinger bounds what a batch can lose to other programs on a busy machine.
	longestLinger = 4 * time.Millisecond
	// idleTurns is how many turns in a row may bring nothing before a batch closes.
	idleTurns = 2
)

// Linger gives the processor away for as long as size keeps growing.
func Linger(size func() int) {
	began := time.Now()
	for seen, idle := size(), 0; idle < idleTurns && time.Since(began) < longestLinger; {
		quickio.Yield()
		if now := size(); now == seen {
			idle++
		} else {
			seen, idle = now, 0
		}
	}
}

// Gatherer forms batches of items that have the same key. The zero value is ready for use.
type Gatherer[Key comparable, Item any] struct {
	mu   sync.Mutex
	open map[Key]*group[Item]
	// inside counts the callers of Do. One that is alone has nobody to wait for.
	inside int
}

type group[Item any] struct {
	items  []Item
	served chan struct{}
}

// Do returns once the item's batch, of at most limit items, has been served. The batch's first caller
// serves it, with its own function. A batch never waits for an earlier one.
func (g *Gatherer[Key, Item]) Do(key Key, item Item, limit int, serve func([]Item)) {
	joined, first, alone := g.join(key, item, limit)
	defer g.leave()
	if !first {
		<-joined.served
		return
	}
	defer close(joined.served)
	if !alone {
		Linger(func() int {
			g.mu.Lock()
			defer g.mu.Unlock()
			return len(joined.items)
		})
	}
	g.mu.Lock()
	if g.open[key] == joined {
		delete(g.open, key)
	}
	g.mu.Unlock()
	serve(joined.items)
}

func (g *Gatherer[Key, Item]) join(key Key, item Item, limit int) (joined *group[Item], first, alone bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if joined = g.open[key]; joined == nil || len(joined.items) >= limit {
		if g.open == nil {
			g.open = map[Key]*group[Item]{}
		}
		joined = &group[Item]{served: make(chan struct{})}
		g.open[key] = joined
	}
	joined.items = append(joined.items, item)
	g.inside++
	return joined, len(joined.items) == 1, g.inside == 1
}

func (g *Gatherer[Key, Item]) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inside--
}
