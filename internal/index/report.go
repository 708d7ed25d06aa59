package index

import (
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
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
	for _, class := range ring.Classes {
		if class.HoldsData() {
			report.Classes = append(report.Classes, reportClass(class))
		}
	}
	return report
}

func reportClass(c state.Class) health.Class {
	reported := health.Class{Owed: c.Lacking().List(), Blobs: c.Blobs, Bytes: c.Bytes}
	if c.Order == "" {
		reported.Geometry = c.Geometry
	} else {
		reported.Narrowed = c.Group()
	}
	return reported
}
