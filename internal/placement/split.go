package placement

import (
	"math"
	"slices"

	"ringstore.io/ringstore/internal/codec"
)

// oversize is how many times the usual size a group must have to be split.
const oversize = 1.5

// ungrouped counts the blobs of the present geometry that were written with no table.
func (l *layout) ungrouped() (blobs int64, shard float64) {
	for _, h := range l.Holdings {
		if h.ID == 0 && h.Group == (codec.Group{Geometry: l.Geometry}) {
			blobs, shard = blobs+h.Blobs, shard+shardOf(h)
		}
	}
	return blobs, shard
}

// parts is the number of groups of the usual size that some blobs would make.
func (l *layout) parts(blobs int64, shard float64) int {
	_, total := l.ungrouped()
	for _, g := range l.current() {
		total += g.shard
	}
	size := shard / total * float64(l.wanted())
	if size < oversize {
		return 1
	}
	return int(min(math.Round(size), float64(blobs)))
}

// splitOff adds groups on the members that the blobs are on, so that no shard moves.
func (l *layout) splitOff(source GroupID, order []int, count int) bool {
	for range min(count, MaxGroups-len(l.groups)) {
		g := l.addGroup(slices.Clone(order))
		g.Splitting, g.Source = true, source
	}
	return count > 0 && l.groups[len(l.groups)-1].Splitting
}

// adopt makes groups for the blobs that are in none, and says whether it has.
func (l *layout) adopt() bool {
	blobs, shard := l.ungrouped()
	return blobs > 0 && l.splitOff(0, orderOf(codec.Group{Geometry: l.Geometry}), l.parts(blobs, shard))
}

// split cuts up the groups that are too large to balance with, and says whether there are any.
func (l *layout) split() (began bool) {
	groups, room := l.current(), 2*l.wanted()
	for _, g := range groups {
		if g.blobs > 0 {
			room--
		}
	}
	for _, g := range groups {
		if g.blobs > 1 {
			count := max(0, min(room, l.parts(g.blobs, g.shard)-1))
			began, room = l.splitOff(g.ID, g.order, count) || began, room-count
		}
	}
	return began
}
