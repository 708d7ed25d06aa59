package decide

import (
	"fmt"
	"math"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/steer"
)

// fullestShare is how much of a volume a new shape may take. The rest is for checksums, the index,
// and the blobs that exist in both shapes for a moment.
const fullestShare = 0.9

// withdrawal is how long members are out of the S3 Service before a shrink starts. It lets every
// node's proxy catch up, since a ring with little data sheds its members at once.
const withdrawal = 10 * time.Second

// joinTogether is how long new members of a ring with a width wait for the last of them, since data
// would otherwise move once for each.
const joinTogether = 2 * time.Minute

func (d *decision) form() Step {
	if len(d.Founders) == 0 {
		return d.bootstrap()
	}
	for i, m := range d.Members {
		if i < len(d.Founders) && m.in(health.PhaseEmpty) && m.Report.Volume == d.Founders[i] {
			return act(Form, i, "The founders are told to start the ring.")
		}
	}
	return Step{}
}

func (d *decision) bootstrap() Step {
	founders := steer.FoundersOf(d.Reports(), d.want.Settings)
	if founders == nil || len(d.Members) != d.want.Settings.Size() || slices.ContainsFunc(d.Members, Member.claimDeleted) {
		return Step{}
	}
	step := act(Bootstrap, 0, "All %d volumes are empty, and the ring has never formed.", len(founders))
	step.Founders = founders
	return step
}

// locate comes before configure, so that no plan is made for members whose nodes are not known.
func (d *decision) locate() Step {
	nodes := map[string]bool{}
	for _, site := range d.Sites[:min(len(d.Sites), d.want.Settings.Size())] {
		nodes[site.Node] = true
	}
	if width := d.want.Settings.Geometry.Members; d.want.PerDisk && !nodes[""] && len(nodes) > 0 && len(nodes) < width {
		d.wait(TooFewNodes, "The members are on %d nodes, so some shards of each blob share one. Add nodes, or lower spec.width from %d.", len(nodes), width)
	}
	if !steer.Misplaces(d.State.Ring, d.Sites) || !d.anyServes() {
		return Step{}
	}
	return act(Locate, 0, "The ring is told its members' nodes, zones and sizes.")
}

func shapeOf(settings health.Settings) string {
	if settings.Members == 0 {
		return settings.Geometry.String()
	}
	return fmt.Sprintf("%s on %d members", settings.Geometry, settings.Members)
}

// blockPublicAccess comes before every other step, since one that keeps failing would hold it up.
func (d *decision) blockPublicAccess() Step {
	ring := d.State.Ring
	if ring == nil || !ring.Settings.PublicAccess || d.want.Settings.PublicAccess || !d.anyServes() {
		return Step{}
	}
	step := act(Configure, 0, "Public access is blocked.")
	step.Settings = ring.Settings
	step.Settings.PublicAccess = false
	return step
}

func (d *decision) anyServes() bool {
	return slices.ContainsFunc(d.State.Members, func(m health.MemberState) bool { return m.Serves })
}

func (d *decision) configure() Step {
	ring := d.State.Ring
	if ring == nil {
		return Step{}
	}
	settings := steer.Attainable(ring, d.want.Settings)
	keepShape := func() {
		if settings.Geometry, settings.Members = ring.Settings.Geometry, ring.Settings.Members; settings.Members == 0 {
			settings = settings.WithoutWidth()
		} else if d.want.Settings.Members == 0 && !d.want.Paused {
			settings.HealAfter = ring.Settings.HealAfter
		}
	}
	if settings.Geometry != ring.Settings.Geometry || settings.Size() != ring.Settings.Size() || settings.Members == 0 && ring.Table != nil {
		if obstacle := d.reshapeObstacle(settings); obstacle != "" {
			d.wait(ReshapeBlocked, "The change from %s to %s has not started. %s", shapeOf(ring.Settings), shapeOf(settings), obstacle)
			keepShape()
		} else if d.clientsMayReach(settings.Size()) {
			d.wait(Withdrawing, "The change to %s starts %s after the members that leave are out of the Service, which takes a ready pod among those that stay.",
				shapeOf(settings), withdrawal)
			keepShape()
		}
	}
	if settings == ring.Settings || !d.anyServes() {
		return Step{}
	}
	step := act(Configure, 0, "The ring has new settings, with the geometry %s.", shapeOf(settings))
	step.Settings = settings
	return step
}

// clientsMayReach says whether new connections may still go to a member from this ordinal on.
func (d *decision) clientsMayReach(first int) bool {
	withdrawn := !d.WithdrawnSince.IsZero() && d.now.Sub(d.WithdrawnSince) >= withdrawal
	return !withdrawn && slices.ContainsFunc(d.Members[min(first, len(d.Members)):], Member.serving)
}

// reshapeObstacle says why the ring cannot take a geometry yet, or nothing.
func (d *decision) reshapeObstacle(settings health.Settings) string {
	to := settings.Geometry
	if settings.Members > 0 {
		return d.placementObstacle(settings)
	}
	if to == d.State.Ring.Writing && d.State.Ring.Table == nil {
		// This takes back a change that has not touched any data.
		return ""
	}
	for i := range to.Members {
		if i >= len(d.Members) || !d.Members[i].scheduled() {
			return fmt.Sprintf("Member %d's pod is not scheduled: it needs a node that spec.placement allows, and a volume.", i)
		}
	}
	needed := shardBytes(d.State.Ring, to)
	for i, m := range d.Members[:to.Members] {
		if m.Report == nil || m.broken() {
			return fmt.Sprintf("Member %d has not reported a usable volume: it must be running first.", i)
		}
		room := m.Report.ShardBytes + m.Report.FreeBytes
		if needed > m.Report.ShardBytes && float64(needed) > fullestShare*float64(room) {
			return fmt.Sprintf("Each member would hold %d MiB, which does not fit on member %d: raise spec.storage.size by %d MiB, or delete objects.",
				mebibytes(needed), i, mebibytes(int64(float64(needed)/fullestShare)-room))
		}
	}
	return ""
}

// placementObstacle is for a ring with a width, which can do without some members. Whether the
// positions of those that leave fit in detail is for the ring's own planner to say.
func (d *decision) placementObstacle(to health.Settings) string {
	ring := d.State.Ring
	var rooms []int64
	for i, m := range d.Members[:min(len(d.Members), to.Members)] {
		switch {
		case m.Report != nil && !m.broken():
			rooms = append(rooms, int64(fullestShare*float64(min(m.Report.ShardBytes+m.Report.FreeBytes, math.MaxInt64/1024))))
		case d.needs(i) || m.Pod != nil && m.Pod.Unschedulable:
		case d.now.Sub(m.Since) < joinTogether:
			return fmt.Sprintf("Member %d has not reported a usable volume yet.", i)
		}
	}
	if to.Geometry == ring.Writing && to.Members >= ring.Settings.Size() {
		return ""
	}
	if len(rooms) < to.Geometry.Members {
		return fmt.Sprintf("A blob needs %d members, and only %d of those that stay have reported a usable volume.", to.Geometry.Members, len(rooms))
	}
	var data int64
	for _, class := range ring.Classes {
		data += class.Bytes
	}
	if usable := placement.Usable(to.Geometry, rooms); data > usable {
		return fmt.Sprintf("The ring holds %d MiB, and the members that stay have room for %d MiB: add members, raise spec.storage.size, or delete objects.",
			mebibytes(data), usable>>20)
	}
	return ""
}

// shardBytes bounds what each member holds once all data has the geometry. A blob's last stripe
// rounds up by less than one byte a symbol.
func shardBytes(ring *health.Ring, g codec.Geometry) int64 {
	var total int64
	for _, class := range ring.Classes {
		total += int64(g.Alpha) * (class.Bytes/int64(g.DataSymbols) + class.Blobs)
	}
	return total
}

func mebibytes(bytes int64) int64 { return bytes>>20 + 1 }
