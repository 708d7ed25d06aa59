package agent

import (
	"cmp"
	"context"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
)

// measureInterval keeps what a pulse says of the volume fresher than the pings that ask for it.
const measureInterval = 250 * time.Millisecond

// pulseOf returns what a member last said of itself. It waits for no disk.
func (m *member) pulseOf(ordinal int) peer.Pulse {
	if ordinal != m.seat.Ordinal {
		return m.peers.Member(ordinal).Pulse()
	}
	return peer.Pulse{
		Volume: m.seat.Volume, Disk: m.disk.verdict().Vitals, Space: *m.space.Load(),
		Keys: strings.Join(m.keys.Mounted().IDs, " "), Decrypts: m.keys.Remembers(m.index.Ring().Key),
	}
}

func (m *member) keepMeasuring(ctx context.Context) {
	for pace.Pause(ctx, measureInterval) {
		m.measure()
	}
}

// measure also follows the size that the spec gives this member alone, which no flag of a shared
// template could.
func (m *member) measure() {
	ring := m.index.Ring()
	m.volume.SetCapacity(cmp.Or(ring.Table.Site(m.seat.Ordinal).Bytes, m.config.Capacity))
	var space peer.Space
	if ring.Placed() {
		usage := m.volume.Usage()
		space = peer.Space{Capacity: usage.Capacity, Free: usage.Free, Shards: usage.ShardBytes, Full: usage.Full}
	}
	m.space.Store(&space)
}
