package peer

import (
	"context"
	"fmt"
	"sync"

	"ringstore.io/ringstore/internal/feature"
)

// levelGate keeps builds below the ring's feature level away. Such a build passes over fields that
// it does not know, so it could take one member's shard for another's.
type levelGate struct {
	mu       sync.Mutex
	required feature.Level
	// guests are the connections from builds that a higher level would shut out.
	guests map[*context.CancelFunc]feature.Level
}

func (g *levelGate) check(member int, has feature.Level) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if has = has.OrFirst(); has < g.required {
		return fmt.Errorf("member %d runs a release with feature level %d, and the ring is at %d; upgrade that member", member, has, g.required)
	}
	return nil
}

// Require ends all calls to and from members whose build lacks a level, and allows no new ones.
func (d *Directory) Require(level feature.Level) {
	d.gate.mu.Lock()
	d.gate.required = max(d.gate.required, level)
	for end, has := range d.gate.guests {
		if has < level {
			(*end)()
		}
	}
	d.gate.mu.Unlock()
	for _, member := range d.members {
		if has := feature.Level(member.level.Load()); has != 0 && has < level {
			member.cut()
		}
	}
}

// Admit says why a member that calls is too old for the ring, or returns a context that ends when
// it comes to be. The caller must call leave.
func (d *Directory) Admit(ctx context.Context, hello Hello) (_ context.Context, leave func(), _ error) {
	ctx, end := context.WithCancel(ctx)
	g := &d.gate
	g.mu.Lock()
	if g.guests == nil {
		g.guests = map[*context.CancelFunc]feature.Level{}
	}
	g.guests[&end] = hello.Level.OrFirst()
	g.mu.Unlock()
	return ctx, func() {
		end()
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.guests, &end)
	}, g.check(hello.From, hello.Level)
}

// Level is the highest feature level of the member's build, as of its latest answer to a greeting.
func (m *Member) Level() feature.Level { return feature.Level(m.level.Load()).OrFirst() }

// TakesParcels is as of the same answer.
func (m *Member) TakesParcels() bool { return m.parcels.Load() }
