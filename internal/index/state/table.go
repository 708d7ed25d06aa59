package state

import (
	"slices"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/placement"
)

// Table says where the blobs of a ring with a width should be. Their records say where they are.
type Table struct {
	// Version grows with each change, so that a plan replaces only the table that it was made from.
	Version uint64            `cbor:"1,keyasint"`
	Groups  []placement.Group `cbor:"2,keyasint,omitempty"`
	LastID  placement.GroupID `cbor:"3,keyasint,omitempty"`
	// Lost lists the members whose positions go to others.
	Lost []int `cbor:"4,keyasint,omitempty"`
	// Balanced and Obstacle are as in placement.Table.
	Balanced bool   `cbor:"5,keyasint,omitempty"`
	Obstacle string `cbor:"6,keyasint,omitempty"`
	// Planned is the bytes of shards that had to move when the groups last changed.
	Planned int64 `cbor:"7,keyasint,omitempty"`
	// Capacities has, by ordinal, the size of each volume that the shares were worked out for.
	Capacities []int64 `cbor:"9,keyasint,omitempty"`
	// Sites is by ordinal, and may be short. A plan leaves it alone.
	Sites []placement.Site `cbor:"8,keyasint,omitempty"`
}

// Site returns what is known of a member's place.
func (t *Table) Site(ordinal int) (site placement.Site) {
	if ordinal < len(t.Sites) {
		return t.Sites[ordinal]
	}
	return site
}

// Moves returns where some blobs should be, and the positions in which they are not. It fails if
// they cannot follow the table.
func (t *Table) Moves(id placement.GroupID, from codec.Group) (target codec.Group, positions codec.Set, ok bool) {
	entry, found := placement.Find(t.Groups, id)
	if !found {
		return target, 0, false
	}
	positions, ok = entry.Moves(from)
	return entry.Target(), positions, ok
}

// Placed says that the ring has a width of its own, and so a table.
func (r *Roster) Placed() bool { return r.Settings.Members > 0 }

// Outdated says that blobs which lie so must be re-encoded.
func (r *Ring) Outdated(id placement.GroupID, group codec.Group) bool {
	if id == 0 || group.Geometry != r.Writing {
		return group != codec.Group{Geometry: r.Writing}
	}
	// The next plan brings back a group that the table lacks.
	entry, found := placement.Find(r.Table.Groups, id)
	_, follows := entry.Moves(group)
	return !r.Placed() || found && !follows
}

// ForPlanner describes the ring as far as the index knows it. Its members are Present unless they are
// Lost, and have no capacity.
func (r *Ring) ForPlanner() placement.Ring {
	ring := placement.Ring{Geometry: r.Writing, Members: r.PlacedMembers(), Groups: r.Table.Groups, LastID: r.Table.LastID}
	for _, class := range r.Classes {
		if class.HoldsData() {
			ring.Holdings = append(ring.Holdings, placement.Holding{
				ID: class.GroupID, Group: class.Group(), Lacking: class.Lacking(), Blobs: class.Blobs, Bytes: class.Bytes,
			})
		}
	}
	return ring
}

// PlacedMembers returns the members of ForPlanner.
func (r *Ring) PlacedMembers() []placement.Member {
	members := make([]placement.Member, len(r.Members))
	for ordinal := range members {
		members[ordinal] = placement.Member{Site: r.Table.Site(ordinal), Leaving: ordinal >= r.Settings.Size()}
		if slices.Contains(r.Table.Lost, ordinal) {
			members[ordinal].Standing = placement.Lost
		}
	}
	return members
}

// CodeTolerance is the most losses that the code of any blob survives, which the index must match.
func (r *Ring) CodeTolerance() int {
	whole := func(g codec.Geometry) int { return codec.Group{Geometry: g}.Tolerance(codec.FirstMembers(g.Members)) }
	tolerance := whole(r.Writing)
	for _, class := range r.Classes {
		if class.HoldsData() && class.Geometry != r.Writing {
			tolerance = max(tolerance, whole(class.Geometry))
		}
	}
	return tolerance
}
