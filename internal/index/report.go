package index

import (
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/placement"
)

// Report describes the ring as this member's copy has it, or returns nil before it has one.
func (x *Index) Report() *health.Ring {
	ring := x.Ring()
	if !ring.Formed() {
		return nil
	}
	report := &health.Ring{
		Applied: ring.Applied, Settings: ring.Settings, Writing: ring.Writing,
		Objects: ring.Objects, Bytes: ring.Bytes, LastRepair: ring.LastRepair, LastRebuild: ring.LastRebuild, Level: ring.Level(),
		Sites: ring.Table.Sites,
	}
	for _, member := range ring.Members {
		report.Members = append(report.Members, health.Member{Volume: member.Volume, Rebuilding: member.Rebuilding})
	}
	for _, server := range x.servers() {
		// A member that has been shed must keep running for as long as it has a vote.
		for server.Voter && server.Seat.Ordinal >= len(report.Members) {
			report.Members = append(report.Members, health.Member{})
		}
		if ordinal := server.Seat.Ordinal; server.Voter && (ordinal >= len(ring.Members) || ring.Has(ordinal, server.Seat.Volume)) {
			report.Members[ordinal].Volume, report.Members[ordinal].Voter = server.Seat.Volume, true
		}
	}
	if ring.Placed() {
		report.Table = reportTable(ring)
	}
	if ring.Key != "" {
		report.Encryption = &health.Encryption{Key: ring.Key, Uses: ring.Seals}
		report.Encryption.PlainBlobs, report.Encryption.PlainBytes = ring.Plain()
	}
	for _, class := range ring.Classes {
		if class.HoldsData() {
			report.Classes = append(report.Classes, reportClass(ring, class))
		}
	}
	return report
}

func reportTable(ring *state.Ring) *health.Table {
	table := &ring.Table
	reported := &health.Table{
		Lost: table.Lost, Balanced: table.Balanced, Obstacle: table.Obstacle, Planned: table.Planned,
		Voters: placement.VoterCount(ring.PlacedMembers(), ring.CodeTolerance()),
	}
	for _, group := range table.Groups {
		if group.Geometry == ring.Writing {
			reported.Orders = append(reported.Orders, group.Order)
		}
	}
	return reported
}

func reportClass(ring *state.Ring, c state.Class) health.Class {
	reported := health.Class{Owed: c.Lacking().List(), Blobs: c.Blobs, Bytes: c.Bytes}
	switch {
	case c.GroupID != 0:
		_, positions, _ := ring.Table.Moves(c.GroupID, c.Group())
		reported.Placed, reported.Leaving, reported.Stray = c.Group(), c.Group().MembersAt(positions).List(), ring.Outdated(c.GroupID, c.Group())
	case c.Order != "":
		reported.Narrowed = c.Group()
	default:
		reported.Geometry = c.Geometry
	}
	return reported
}
