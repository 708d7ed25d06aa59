//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

// pullStreams is how many blobs a conventional rebuild takes at once. Several keep the link busy
// while one starts up or syncs, but more than a dozen connections overflow the link's queue.
func pullStreams(geometry codec.Geometry) int { return max(1, 12/geometry.Members) }

// survivors reaches the other members from the victim's place, with a member's certificate.
type survivors []*wire.Pool

func (s survivors) Pool(member int) *wire.Pool { return s[member] }
func (s survivors) Answering(members int) codec.Members {
	return codec.FirstMembers(members).Without(victim)
}
func (s survivors) Up(members int) codec.Members { return s.Answering(members) }
func (s survivors) Stalled(int)                  {}

func (r *ring) survivors() survivors {
	pools := make(survivors, len(r.pods))
	for i := range pools {
		pools[i] = wire.NewPool(func(ctx context.Context) (*wire.Conn, error) {
			return within(r.network.of(victim), func() (*wire.Conn, error) {
				return peer.Dial(ctx, r.network.peerAddress(i), r.memberKeys, peer.Hello{Ring: ringID, To: i, From: victim})
			})
		})
	}
	return pools
}

func openVolume(dir string) (*volume.Volume, error) {
	return volume.Open(volume.Options{Dir: dir, Ring: ringID, Ordinal: victim, Logger: slog.New(slog.DiscardHandler)})
}

// lostShard stands in for the index's record of a blob.
type lostShard struct {
	blob   object.BlobID
	digest []byte
}

// listShards reads the first shards of a volume whose agent is down.
func listShards(dir string, d dataset, count int) ([]lostShard, error) {
	old, err := openVolume(dir)
	if err != nil {
		return nil, err
	}
	defer old.Close()
	blobs, err := old.List(object.BlobID{}, count)
	if err == nil && len(blobs) < count {
		err = fmt.Errorf("%s has %d shards, not %d", dir, len(blobs), count)
	}
	shards := make([]lostShard, len(blobs))
	for i := 0; i < len(blobs) && err == nil; i++ {
		shards[i].blob = blobs[i]
		shards[i].digest, err = digestOf(old, blobs[i], d)
	}
	return shards, err
}

func digestOf(v *volume.Volume, blob object.BlobID, d dataset) ([]byte, error) {
	shard, err := v.OpenShard(blob)
	if err != nil {
		return nil, err
	}
	defer shard.Close()
	layout, digest := codec.NewLayout(d.geometry), chain.NewDigest()
	space := make([]byte, layout.SymbolSize+volume.ReadOverhead)
	for stripe := range layout.Stripes(int64(d.size)) {
		for number := range d.geometry.Alpha {
			symbol, err := shard.ReadSymbol(stripe, number, space)
			if err != nil {
				return nil, err
			}
			digest.Add([][]byte{symbol})
		}
	}
	return digest.Sum(), nil
}

// puller rebuilds as other stores do: it fetches M symbols of each stripe from their holders at
// once, decodes them, and encodes the lost ones again.
type puller struct {
	data    dataset
	code    *codec.Code
	station *chain.Station
	volume  *volume.Volume
}

// rebuildConventionally rebuilds some of the victim's shards beside its volume, and returns the
// seconds from the first symbols' arrival to the last's: scaling a sample must not multiply the
// cost of connecting, or of the final sync. The victim must be down.
func (r *ring) rebuildConventionally(ctx context.Context, d dataset, blobs int) (seconds float64, err error) {
	shards, err := listShards(r.volume(victim), d, blobs)
	if err != nil {
		return 0, err
	}
	p, dir := &puller{data: d}, filepath.Join(r.dir, "conventional")
	if p.code, err = codec.For(d.geometry); err != nil {
		return 0, err
	}
	if p.volume, err = openVolume(dir); err != nil {
		return 0, err
	}
	pools := r.survivors()
	defer func() {
		for _, pool := range pools {
			pool.Reset()
		}
		err = errors.Join(err, p.volume.Close(), os.RemoveAll(dir))
	}()
	var received, elapsed atomic.Int64
	firstArrival := sync.OnceValue(time.Now)
	p.station = &chain.Station{Self: victim, Peers: pools, Received: func(_ chain.Purpose, _ int, bytes int64) {
		elapsed.Store(int64(time.Since(firstArrival())))
		received.Add(bytes)
	}}
	_, err = inParallel(ctx, pullStreams(d.geometry), len(shards), func(ctx context.Context, _, job int) error { return p.pull(ctx, shards[job]) })
	want := int64(blobs) * d.shardBytes() / int64(d.geometry.Alpha) * int64(d.geometry.DataSymbols)
	if err == nil && received.Load() != want {
		err = fmt.Errorf("it pulled %d bytes, but M symbols of each stripe are %d", received.Load(), want)
	}
	if err != nil {
		return 0, err
	}
	seconds = time.Duration(elapsed.Load()).Seconds()
	log.Printf("%s: the conventional rebuild pulled %.1f MB/s", d, float64(want)/1e6/seconds)
	return seconds, nil
}

func (p *puller) pull(ctx context.Context, shard lostShard) error {
	g, size := p.data.geometry, int64(p.data.size)
	layout := codec.NewLayout(g)
	writer, err := p.volume.Create(shard.blob, volume.Shape{Alpha: g.Alpha, SymbolSize: layout.SymbolSize})
	if err != nil {
		return err
	}
	defer writer.Abort()
	fetch := chain.Fetch{
		Purpose: chain.Repair, Layout: layout, Direct: true,
		Run: chain.Run{Blob: shard.blob, Size: size, Stripes: layout.Stripes(size)},
		Planner: func(live codec.Members) (*codec.Plan, error) {
			return codec.Group{Geometry: g}.PlanRead(victim, live, 0, g.DataSymbols)
		},
	}
	digest, columns := chain.NewDigest(), make([][]byte, g.Columns())
	coded := columns[g.DataSymbols:]
	space := make([]byte, len(coded)*layout.SymbolSize)
	err = p.station.Fetch(ctx, fetch, func(_ int64, data [][]byte) error {
		copy(columns, data)
		if (victim+1)*g.Alpha > g.DataSymbols {
			buffer.Split(coded, space, len(data[0]))
			p.code.Encode(data, coded)
		}
		own := columns[victim*g.Alpha:][:g.Alpha]
		digest.Add(own)
		return writer.Append(own)
	})
	if err != nil {
		return err
	}
	if !bytes.Equal(digest.Sum(), shard.digest) {
		return fmt.Errorf("the shard of blob %s is not the one that was lost", shard.blob)
	}
	return p.volume.Commit(writer)
}
