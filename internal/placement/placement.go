package placement

import (
	"cmp"
	"slices"

	"ringstore.io/ringstore/internal/codec"
)

const (
	// PositionsPerMember sizes the table. With more, a rebuild spreads more evenly over the survivors,
	// but more sets of losses are fatal to some group, and every report is longer.
	PositionsPerMember = 32
	// MaxGroups bounds the table, whatever has happened to the ring.
	MaxGroups = 4096
	// FullestShare is how much of a volume moves may fill.
	FullestShare = 0.9
	// plannedShare leaves some room for the writes that come while the shards move.
	plannedShare = 0.89
)

// GroupID names a group of the table for good. 0 is that of the blobs that are in none.
type GroupID uint32

// Group is an entry of the table: where its blobs should be. Each blob's record says where it is.
type Group struct {
	ID       GroupID        `cbor:"1,keyasint"`
	Geometry codec.Geometry `cbor:"2,keyasint"`
	Order    codec.Order    `cbor:"3,keyasint"`
	// Splitting says that the group has yet to take its part of the blobs of Source.
	Splitting bool    `cbor:"4,keyasint,omitempty"`
	Source    GroupID `cbor:"5,keyasint,omitempty"`
}

// Target returns the members that should hold the group's blobs.
func (g Group) Target() codec.Group { return codec.Group{Geometry: g.Geometry, Order: g.Order} }

// Moves returns the positions in which blobs that lie on some members differ from the table. It
// fails if one of those members would have to change places, which only re-encoding can do.
func (g Group) Moves(from codec.Group) (positions codec.Set, ok bool) {
	if from.Geometry != g.Geometry {
		return 0, false
	}
	for position := range len(g.Order) {
		if heir := int(g.Order[position]); heir != from.Member(position) {
			if from.Position(heir) >= 0 {
				return 0, false
			}
			positions = positions.With(position)
		}
	}
	return positions, true
}

func byID(g Group, id GroupID) int { return cmp.Compare(g.ID, id) }

// Find looks a group up in a table, which is in the order of IDs.
func Find(groups []Group, id GroupID) (Group, bool) {
	i, found := slices.BinarySearchFunc(groups, id, byID)
	if !found {
		return Group{}, false
	}
	return groups[i], true
}

// Site is what the steerer knows of a member's place. A member with no node is on one of its own.
type Site struct {
	Node string `cbor:"1,keyasint,omitempty"`
	Zone string `cbor:"2,keyasint,omitempty"`
	// Bytes is the size of the member's volume, if it differs from the others'.
	Bytes int64 `cbor:"3,keyasint,omitempty"`
}

// Standing is what a member can be asked to do.
type Standing int

// The standings of a member.
const (
	// Present members serve their shards, and take more.
	Present Standing = iota
	// Away members keep their positions, and get no more.
	Away
	// Lost members have been away for so long that others take their positions.
	Lost
)

// Member is one ordinal.
type Member struct {
	Site
	Standing Standing
	// Leaving says that the spec no longer has the member.
	Leaving bool
	// Capacity is the size of its volume, of which Other is taken by what is no shard. Both count only
	// while it is Present.
	Capacity, Other int64
}

func (m Member) takes() bool { return m.Standing == Present && !m.Leaving && m.Capacity > 0 }

// Holding counts the blobs of one group that lie on the same members.
type Holding struct {
	ID    GroupID
	Group codec.Group
	// Lacking members are owed their shards.
	Lacking codec.Members
	// Bytes is the blobs' size before coding.
	Blobs, Bytes int64
}

// Ring is all that a plan rests on.
type Ring struct {
	// Geometry is that of new blobs.
	Geometry codec.Geometry
	Members  []Member
	Groups   []Group
	Holdings []Holding
	// LastID is the highest that any group has had.
	LastID GroupID
}

// Usable returns the data that volumes of some sizes hold at best. No member holds two shards of a
// blob, so a volume that is larger than the others together can match stays partly empty.
func Usable(geometry codec.Geometry, sizes []int64) int64 {
	sizes = slices.Sorted(slices.Values(sizes))
	if len(sizes) < geometry.Members {
		return 0
	}
	var rest float64
	for _, size := range sizes {
		rest += float64(size)
	}
	positions := float64(geometry.Members)
	for _, size := range slices.Backward(sizes) {
		if positions == 1 || float64(size) <= rest/positions {
			break
		}
		rest, positions = rest-float64(size), positions-1
	}
	return int64(rest / positions * float64(geometry.DataSymbols) / float64(geometry.Alpha))
}
