package state

import (
	"slices"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// unbalance has the next plan look at every member's share.
func (c *Change) unbalance() {
	if c.ring.Placed() {
		c.ring.Table.Version++
		c.ring.Table.Balanced, c.tableChanged = false, true
	}
}

// dropTable leaves the blobs of its groups to be re-encoded.
func (c *Change) dropTable() {
	c.ring.Table, c.tableChanged = Table{Version: c.ring.Table.Version + 1, LastID: c.ring.Table.LastID, Sites: c.ring.Table.Sites}, true
}

func (c *Change) place(table Table) object.Error {
	if !c.ring.Placed() || table.Version != c.ring.Table.Version || table.LastID < c.ring.Table.LastID {
		return ErrStale
	}
	for _, group := range table.Groups {
		if group.Order == "" || group.Target().Validate() != nil || group.Target().Span() > len(c.ring.Members) {
			return ErrStale
		}
	}
	table.Version, table.Sites = table.Version+1, c.ring.Table.Sites
	c.ring.Table, c.tableChanged = table, true
	return Accepted
}

// locate needs no width, so that the first plan can know the sites already.
func (c *Change) locate(sites []placement.Site) {
	if !slices.Equal(sites, c.ring.Table.Sites) {
		c.ring.Table.Sites, c.tableChanged = sites, true
		c.unbalance()
	}
}

func (c *Change) regroup(command *Regroup) object.Error {
	entry, found := placement.Find(c.ring.Table.Groups, command.To)
	if !found || !entry.Splitting {
		return ErrStale
	}
	for _, id := range command.Blobs {
		blob := c.Blob(id)
		if blob == nil || blob.Garbage || blob.Size == 0 || blob.GroupID != entry.Source || blob.Layout.Geometry != entry.Geometry {
			continue
		}
		c.editBlob(blob, func() { blob.GroupID, blob.Order = entry.ID, blob.Group().Spelled().Order })
	}
	return Accepted
}

func (c *Change) move(command *Move) object.Error {
	heir, position := command.Seat.Ordinal, command.Position
	if !c.ring.Has(heir, command.Seat.Volume) {
		return ErrRetired
	}
	entry, found := placement.Find(c.ring.Table.Groups, command.Group)
	// Once the ticket is settled, the heir may have deleted the shards.
	if !found || position < 0 || entry.Target().Position(heir) != position || c.ring.Members[heir].Session.ID != command.Ticket.Session || c.ring.Settled(command.Ticket) {
		return ErrStale
	}
	for _, id := range command.Blobs {
		blob := c.Blob(id)
		if blob == nil || blob.Garbage || blob.GroupID != entry.ID || blob.Group().Position(heir) >= 0 {
			continue
		}
		c.releaseShard(blob, blob.Group().Member(position))
		c.editBlob(blob, func() {
			blob.Order = blob.Group().With(position, heir).Order
			blob.Moved, blob.Owed = blob.Moved.With(position), blob.Owed.Without(position)
		})
	}
	return Accepted
}
