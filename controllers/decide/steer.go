package decide

import (
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/steer"
)

// fullestShare is how much of a volume a new shape may take. The rest is for checksums, the index,
// and the blobs that exist in both shapes for a moment.
const fullestShare = 0.9

// withdrawal is how long members are out of the S3 Service before a shrink starts. It lets every
// node's proxy catch up, since a ring with little data sheds its members at once.
const withdrawal = 10 * time.Second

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
	founders := steer.Founders(d.Reports(), d.want.Settings.Geometry.Members)
	if len(founders) != len(d.Members) || slices.ContainsFunc(d.Members, Member.claimDeleted) {
		return Step{}
	}
	step := act(Bootstrap, 0, "All %d volumes are empty, and the ring has never formed.", len(founders))
	step.Founders = founders
	return step
}

func (d *decision) configure() Step {
	ring := d.State.Ring
	if ring == nil {
		return Step{}
	}
	settings := d.want.Settings
	if settings.Geometry != ring.Settings.Geometry {
		if obstacle := d.reshapeObstacle(settings.Geometry); obstacle != "" {
			d.wait(ReshapeBlocked, "The change from %s to %s has not started. %s", ring.Settings.Geometry, settings.Geometry, obstacle)
			settings.Geometry = ring.Settings.Geometry
		} else if d.clientsMayReach(settings.Geometry.Members) {
			d.wait(Withdrawing, "The change to %s starts %s after the members that leave are out of the Service, which takes a ready pod among those that stay.",
				settings.Geometry, withdrawal)
			settings.Geometry = ring.Settings.Geometry
		}
	}
	if settings == ring.Settings || !slices.ContainsFunc(d.State.Members, func(m health.MemberState) bool { return m.Serves }) {
		return Step{}
	}
	step := act(Configure, 0, "The ring has new settings, with the geometry %s.", settings.Geometry)
	step.Settings = settings
	return step
}

// clientsMayReach says whether new connections may still go to a member from this ordinal on.
func (d *decision) clientsMayReach(first int) bool {
	withdrawn := !d.WithdrawnSince.IsZero() && d.now.Sub(d.WithdrawnSince) >= withdrawal
	return !withdrawn && slices.ContainsFunc(d.Members[min(first, len(d.Members)):], Member.serving)
}

// reshapeObstacle says why the ring cannot take a geometry yet, or nothing.
func (d *decision) reshapeObstacle(to codec.Geometry) string {
	if to == d.State.Ring.Writing {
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
