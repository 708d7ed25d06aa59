package state

import (
	"slices"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

func (c *Change) found(command *Found) {
	if c.ring.Formed() {
		return
	}
	for _, volume := range command.Founders {
		c.ring.Members = append(c.ring.Members, Member{Volume: volume})
	}
	c.ring.Settings, c.ring.Writing = command.Settings, command.Settings.Geometry
}

func (c *Change) configure(settings health.Settings) object.Error {
	if !c.ring.Formed() {
		return object.ErrUnavailable
	}
	old := c.ring.Settings
	c.ring.Settings = settings
	if old.Members > 0 && settings.Members == 0 {
		c.dropTable()
	} else if old.Members != settings.Members || old.Geometry != settings.Geometry {
		c.unbalance()
	}
	for len(c.ring.Members) < settings.Size() {
		c.ring.Members = append(c.ring.Members, Member{})
	}
	return Accepted
}

// startWritingNewShape switches new blobs to the wanted geometry once its new members are in.
func (c *Change) startWritingNewShape() {
	wanted := c.ring.Settings.Geometry
	missing := 0
	for ordinal := c.ring.Writing.Members; ordinal < c.ring.Settings.Size(); ordinal++ {
		if member := c.ring.Members[ordinal]; member.Volume == "" || member.Rebuilding {
			missing++
		}
	}
	if c.ring.Settings.Size()-missing < wanted.Members {
		return
	}
	if c.ring.Writing != wanted {
		c.ring.Writing = wanted
		c.unbalance()
	}
}

// Admissible says why a volume cannot take a seat.
func (r *Roster) Admissible(seat Seat) object.Error {
	switch {
	case !r.Formed():
		return object.ErrUnavailable
	case r.Banished(seat.Volume) != Accepted:
		return r.Banished(seat.Volume)
	case seat.Ordinal < 0 || seat.Ordinal >= len(r.Members) || seat.Volume == "":
		return ErrNotNeeded
	}
	return Accepted
}

func (c *Change) admit(seat Seat) object.Error {
	if refusal := c.ring.Admissible(seat); refusal != Accepted || c.ring.Has(seat.Ordinal, seat.Volume) {
		return refusal
	}
	if old := c.ring.Members[seat.Ordinal].Volume; old != "" {
		c.ring.Retired = append(slices.Clip(c.ring.Retired), old)
	}
	c.ring.Members[seat.Ordinal] = Member{Volume: seat.Volume, Rebuilding: true}
	c.ring.Epoch++
	c.unbalance()
	return Accepted
}

// shed does not retire the volumes: they have forgotten nothing, so they may join again.
func (c *Change) shed(from int) object.Error {
	if from < c.ring.Needed() || from >= len(c.ring.Members) {
		return ErrStale
	}
	c.ring.Members = c.ring.Members[:from]
	c.ring.Epoch++
	return Accepted
}

func (c *Change) openSession(seat Seat) (uint64, object.Error) {
	if !c.ring.Has(seat.Ordinal, seat.Volume) {
		return 0, ErrStale
	}
	c.ring.LastSession = nextSession(c.ring.LastSession, c.ring.Changed)
	c.ring.Members[seat.Ordinal].Session = Session{ID: c.ring.LastSession}
	return c.ring.LastSession, Accepted
}

// nextSession keeps blob IDs unique even if the index is restored from a backup, and so forgets
// sessions of which shards remain. The ID follows the clock. Once a wrong clock has put the IDs
// ahead of it, they advance by a step that depends on the time, which two histories do not share.
func nextSession(last uint64, at object.Timestamp) uint64 {
	const stepBits = 20
	milliseconds := uint64(max(0, at))
	return max(last+1, milliseconds<<stepBits) + milliseconds%(1<<stepBits)
}

func (c *Change) settle(session Session) {
	for i, member := range c.ring.Members {
		if member.Session.ID == session.ID && member.Session.Serial < session.Serial {
			c.ring.Members[i].Session = session
		}
	}
}

func (c *Change) closeSession(id uint64) {
	for i, member := range c.ring.Members {
		if member.Session.ID == id {
			c.ring.Members[i].Session = Session{}
		}
	}
}

func (c *Change) repaired(command *Repaired) object.Error {
	if !c.ring.Has(command.Seat.Ordinal, command.Seat.Volume) {
		return ErrRetired
	}
	member := &c.ring.Members[command.Seat.Ordinal]
	if command.Repair != nil {
		c.ring.LastRepair = command.Repair
		if member.Rebuilding && c.ring.Level() >= feature.Groups {
			c.ring.LastRebuild = command.Repair
		}
	}
	member.Rebuilding = false
	return Accepted
}

// recover unseats every other volume. Their copies of the index may hold what this one lacks, so
// they must take it afresh; they keep their shards.
func (c *Change) recover(seat Seat) {
	for ordinal, member := range c.ring.Members {
		if ordinal != seat.Ordinal && member.Volume != "" {
			c.ring.Superseded = append(slices.Clip(c.ring.Superseded), member.Volume)
			c.ring.Members[ordinal] = Member{Rebuilding: true}
		}
	}
	c.ring.Members[seat.Ordinal] = Member{Volume: seat.Volume, Rebuilding: c.ring.Members[seat.Ordinal].Rebuilding}
	c.ring.Epoch++
}

// Banished says why a volume may have no part in the index, or is empty.
func (r *Roster) Banished(volume string) object.Error {
	switch {
	case slices.Contains(r.Retired, volume):
		return ErrRetired
	case slices.Contains(r.Superseded, volume):
		return ErrSuperseded
	}
	return Accepted
}
