//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

const (
	// healedObject is small enough for each of the table's groups to have several.
	healedObject = 4 << 20
	healedVolume = 512 << 20
	healAfter    = 2 * time.Second
	// visitInterval paces the client that writes and verifies while a ring heals.
	visitInterval = 100 * time.Millisecond
	leaderPuts    = 6000
	// clockTicks is the unit of the times in /proc, a second.
	clockTicks = 100
)

func (b *bench) openWide(ctx context.Context, name string, members int, geometry codec.Geometry, network *network) (*ring, error) {
	settings := defaultSettings(geometry)
	settings.Members, settings.HealAfter = members, healAfter
	return b.openWith(ctx, filepath.Join(b.dir, name), settings, network)
}

// healing measures how soon the data of a member that is lost has its full tolerance again.
func (b *bench) healing(members int, geometry codec.Geometry, goal float64) func(context.Context) ([]measure, error) {
	return func(ctx context.Context) ([]measure, error) {
		name := fmt.Sprint("heal-", members)
		defer func() { _ = os.RemoveAll(filepath.Join(b.dir, name)) }() // The next run would remove it too.
		if err := b.fillWide(ctx, name, members, geometry); err != nil {
			return nil, err
		}
		network, err := cappedNetwork(members)
		if err != nil {
			return nil, err
		}
		r, err := b.openWide(ctx, name, members, geometry, network)
		if err != nil {
			return nil, err
		}
		defer r.close()
		title := fmt.Sprintf("Healing at 200 Mbit/s, %s on %d members", geometry, members)
		took := measure{Name: title + ": lost to full tolerance", Unit: "s", Against: "plain TCP", AtMost: goal}
		sent := measure{Name: title + ": on the wire", Unit: "MB", Against: "M symbols a stripe", AtMost: 1.08}
		for run := range b.repeats {
			if err := b.healOnce(ctx, r, 1+run%(members-1), &took, &sent); err != nil {
				return nil, err
			}
		}
		return []measure{took, sent, r.peakMemory("healing, " + fmt.Sprint(members) + " members")}, nil
	}
}

func (b *bench) fillWide(ctx context.Context, name string, members int, geometry codec.Geometry) error {
	if err := os.RemoveAll(filepath.Join(b.dir, name)); err != nil {
		return err
	}
	r, err := b.openWide(ctx, name, members, geometry, loopback())
	if err != nil {
		return err
	}
	defer r.close()
	return r.fill(ctx, 0, b.scaled(int(float64(members)*healedVolume/geometry.Overhead()/healedObject)), healedObject)
}

// healOnce loses a member for good, and then gives the ring an empty one, which takes its share back.
func (b *bench) healOnce(ctx context.Context, r *ring, lost int, took, sent *measure) error {
	report := r.report(ctx, lost)
	if report == nil {
		return fmt.Errorf("member %d does not answer", lost)
	}
	volume, sample := report.ShardBytes, b.sampleOf(report.ShardBytes)
	plain, err := r.network.sendPlain(ctx, 0, lost, sample)
	if err != nil {
		return fmt.Errorf("plain TCP: %w", err)
	}
	client, err := r.store(ctx, lost)
	if err != nil {
		return err
	}
	syscall.Sync()
	r.kill(lost)
	due := time.Now().Add(healAfter)
	stop := visit(ctx, client)
	_ = pause(ctx, time.Until(due)) // The wait below ends with ctx too.
	before := r.sentBytes()
	err = r.await(ctx, "the healing", func() bool {
		_ = pause(ctx, 2*pollInterval) // A report is dear with this many groups.
		report := r.report(ctx, 0)
		return report != nil && !slices.ContainsFunc(report.Ring.Classes, func(class health.Class) bool { return class.Group().Members().Has(lost) })
	})
	seconds, wire := time.Since(due).Seconds(), r.sentBytes()-before
	if err = errors.Join(err, stop()); err != nil {
		return err
	}
	g := r.settings.Geometry
	took.add(seconds, plain*float64(volume)/float64(sample))
	sent.add(wire/1e6, float64(volume)*float64(g.DataSymbols)/float64(g.Alpha)/1e6)
	log.Printf("member %d had %d MiB, and was healed in %.2f s with %.0f MB", lost, volume>>20, seconds, wire/1e6)
	if err := errors.Join(os.RemoveAll(r.volume(lost)), r.start(lost)); err != nil {
		return err
	}
	return r.settle(ctx)
}

// visit writes and verifies through each member in turn, until stop. A write may meet the election.
func visit(ctx context.Context, client *store) (stop func() error) {
	stopped, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		for number := 0; ; number++ {
			name, data := fmt.Sprint("visit-", number%16), content(number, smallObject)
			err := client.put(ctx, number, name, bytes.NewReader(data), len(data))
			if err == nil {
				err = client.verify(ctx, number, name, data)
			}
			select {
			case <-stopped:
			case <-time.After(visitInterval):
				if err == nil {
					continue
				}
			}
			ended <- err
			return
		}
	}()
	return func() error {
		close(stopped)
		return <-ended
	}
}

// sentBytes is all that the running members have put on their links, headers included.
func (r *ring) sentBytes() (total float64) {
	const transmitted = 8
	for _, pod := range r.pods {
		if len(pod) > 0 {
			total += numberAt(procField(fmt.Sprintf("/proc/%d/net/dev", pod[0].Process.Pid), "eth0"), transmitted)
		}
	}
	return total
}

func numberAt(text string, field int) (number float64) {
	if fields := strings.Fields(text); field < len(fields) {
		number, _ = strconv.ParseFloat(fields[field], 64) // The kernel writes only numbers there.
	}
	return number
}

// leaderCost compares the processor time that a put takes on the index's leader, in rings of two sizes.
func (b *bench) leaderCost(ctx context.Context) ([]measure, error) {
	m := measure{Name: "Leader's processor time for a put of 16 KiB, 24 members of width 4", Unit: "µs", Against: "6 members", AtMost: 2}
	var err error
	if m.Baseline, err = b.leaderCosts(ctx, 6); err == nil {
		m.Ours, err = b.leaderCosts(ctx, 24)
	}
	return []measure{m}, err
}

func (b *bench) leaderCosts(ctx context.Context, members int) (costs []float64, _ error) {
	if err := os.RemoveAll(filepath.Join(b.dir, "leader")); err != nil {
		return nil, err
	}
	r, err := b.openWide(ctx, "leader", members, narrow, loopback())
	if err != nil {
		return nil, err
	}
	defer r.close()
	client, err := r.store(ctx)
	if err != nil {
		return nil, err
	}
	const workers, user, system = 24, 13, 14
	for range b.repeats {
		leader := 0
		for ordinal := range members {
			if report := r.report(ctx, ordinal); report != nil && report.IsLeader {
				leader = ordinal
			}
		}
		spent := func() float64 {
			stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", r.pods[leader][0].Process.Pid)) // A put fails if it has ended.
			return (numberAt(string(stat), user) + numberAt(string(stat), system)) / clockTicks
		}
		before, puts := spent(), b.scaled(leaderPuts)
		_, err := inParallel(ctx, workers, puts, func(ctx context.Context, worker, job int) error {
			return client.put(ctx, worker, key(len(costs)*puts+job), bytes.NewReader(content(job, smallObject)), smallObject)
		})
		if err != nil {
			return nil, err
		}
		costs = append(costs, 1e6*(spent()-before)/float64(puts))
	}
	return costs, nil
}
