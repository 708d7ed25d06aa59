//go:build linux

package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"syscall"
	"time"

	"ringstore.io/ringstore/internal/health"
)

const (
	// victim is the member that loses its volume.
	victim = 1
	// These are the bytes on each volume. Joining takes the same time whatever they are.
	cappedVolume   = 320 << 20
	uncappedVolume = 1 << 30
)

// takeDown kills the victim, and waits until the others have a leader.
func (r *ring) takeDown(ctx context.Context) error {
	r.kill(victim)
	return r.await(ctx, "a leader", func() bool {
		for ordinal := range r.pods {
			if report := r.report(ctx, ordinal); report != nil && report.IsLeader {
				return true
			}
		}
		return false
	})
}

// wipe empties the victim's volume, and leaves the disk with nothing else to write.
func (r *ring) wipe() error {
	defer syscall.Sync()
	return os.RemoveAll(r.volume(victim))
}

func isRebuilt(report *health.Report) bool {
	if report == nil || report.Phase != health.PhaseJoined || report.Ring == nil || report.Repair != nil {
		return false
	}
	seat := report.Ring.Members[report.Ordinal]
	return seat.Volume == report.Volume && !seat.Rebuilding
}

// rebuildTimes has the seconds of each rebuild, by two clocks.
type rebuildTimes struct {
	// whole runs from starting the empty agent; repair is lastRepair's figure.
	whole, repair []float64
}

// rebuild replaces the victim, which is down, and adds the times.
func (r *ring) rebuild(ctx context.Context, d dataset, times *rebuildTimes) error {
	if err := r.wipe(); err != nil {
		return err
	}
	started := time.Now()
	if err := r.start(victim); err != nil {
		return err
	}
	var report *health.Report
	err := r.await(ctx, "the rebuild", func() bool {
		report = r.report(ctx, victim)
		return isRebuilt(report)
	})
	if err != nil {
		return err
	}
	whole, repair := time.Since(started), report.Ring.LastRepair
	if repair == nil || repair.Finished < started.UnixMilli() || repair.BytesRestored != d.volumeBytes() {
		return fmt.Errorf("the member is whole, but lastRepair is %+v and the volume had %d bytes", repair, d.volumeBytes())
	}
	log.Printf("%s: whole after %.2f s, of which the repair took %.2f s", d, whole.Seconds(), repair.Elapsed.Seconds())
	times.whole, times.repair = append(times.whole, whole.Seconds()), append(times.repair, repair.Elapsed.Seconds())
	return r.settle(ctx)
}

func (b *bench) cappedRebuild(ctx context.Context, d dataset) ([]measure, error) {
	r, err := b.openCapped(ctx, d)
	if err != nil {
		return nil, err
	}
	defer r.close()
	var times rebuildTimes
	var wire, conventional []float64
	for range b.repeats {
		if err := r.takeDown(ctx); err != nil {
			return nil, err
		}
		sent := b.sampleOf(d.volumeBytes())
		seconds, err := r.network.sendPlain(ctx, victim+1, victim, sent)
		if err != nil {
			return nil, fmt.Errorf("plain TCP: %w", err)
		}
		log.Printf("%s: plain TCP carried %.1f MB/s", d, float64(sent)/1e6/seconds)
		wire = append(wire, seconds*float64(d.volumeBytes())/float64(sent))
		if d.size == largeObject {
			pulled := b.sampleOf(int64(d.objects) * largeObject)
			streams := pullStreams(d.geometry)
			blobs := min(d.objects, int((pulled-1)/int64(streams*largeObject)+1)*streams)
			if seconds, err = r.rebuildConventionally(ctx, d, blobs); err != nil {
				return nil, fmt.Errorf("the conventional rebuild: %w", err)
			}
			conventional = append(conventional, seconds*float64(d.objects)/float64(blobs))
		}
		if err := r.rebuild(ctx, d, &times); err != nil {
			return nil, err
		}
	}
	return append(cappedMeasures(d, times, wire, conventional), r.peakMemory("capped rebuild, "+d.String())), nil
}

// sampleOf returns how many of the bytes a baseline really sends over a capped link.
func (b *bench) sampleOf(bytes int64) int64 {
	if b.sample == 0 {
		return bytes
	}
	return max(1, min(bytes, int64(b.sample.Seconds()*linkBytesPerSecond)))
}

func cappedMeasures(d dataset, times rebuildTimes, wire, conventional []float64) []measure {
	name, goal := "Rebuild at 200 Mbit/s, "+d.String(), 1.05
	if d.size != largeObject {
		goal = 1.25
	}
	measures := []measure{
		{Name: name + ": start to whole", Unit: "s", Ours: times.whole, Against: "plain TCP", Baseline: wire, AtMost: goal},
		{Name: name + ": `lastRepair`", Unit: "s", Ours: times.repair, Against: "plain TCP", Baseline: wire, AtMost: goal},
	}
	if conventional == nil {
		return measures
	}
	gain := float64(d.geometry.DataSymbols) / float64(d.geometry.Alpha)
	measures[0].Point = &point{d.geometry.String(), gain, medianRatio(times.whole, wire), medianRatio(conventional, wire)}
	for _, m := range measures[:2] {
		measures = append(measures, measure{
			Name: m.Name, Unit: "s", Ours: m.Ours, Against: "conventional rebuild", Baseline: conventional, Speedup: true, AtLeast: 0.9 * gain,
		})
	}
	return measures
}

func (b *bench) uncappedRebuild(ctx context.Context, d dataset) ([]measure, error) {
	r, err := b.openKept(ctx, d)
	if err != nil {
		return nil, err
	}
	defer r.close()
	var times rebuildTimes
	var conventional []float64
	for range b.repeats {
		if err := r.takeDown(ctx); err != nil {
			return nil, err
		}
		seconds, err := r.rebuildConventionally(ctx, d, d.objects)
		if err != nil {
			return nil, err
		}
		conventional = append(conventional, seconds)
		if err := r.rebuild(ctx, d, &times); err != nil {
			return nil, err
		}
	}
	speeds := func(seconds []float64) (speeds []float64) {
		for _, s := range seconds {
			speeds = append(speeds, float64(d.volumeBytes())/1e6/s)
		}
		return speeds
	}
	// Both are bound by the same cores. A plain write of a file would follow the host's disk from run to run.
	name, against := "Rebuild with no cap, "+d.String(), "conventional rebuild"
	return []measure{
		{Name: name + ": start to whole", Unit: "MB/s", Ours: speeds(times.whole), Against: against, Baseline: speeds(conventional)},
		{Name: name + ": `lastRepair`", Unit: "MB/s", Ours: speeds(times.repair), Against: against, Baseline: speeds(conventional)},
		r.peakMemory("rebuild with no cap"),
	}, nil
}
