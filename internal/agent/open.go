package agent

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/google/uuid"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

const (
	indexDir = "index"
	// damagedDir keeps an index that was set aside, until the member has a sound one.
	damagedDir = "index.damaged"
	// leastCacheBytes leaves room beside the memtables, which count toward the cache.
	leastCacheBytes = 32 << 20
)

// indexError is a failure after which the index cannot be opened again by the same process.
type indexError struct{ error }

func (e *indexError) Unwrap() error { return e.error }

func openVolume(config *Config, cache *pebble.Cache) (*volume.Volume, error) {
	return volume.Open(volume.Options{
		FS: config.FS, Dir: config.Dir, Ring: config.Peer.Ring, Ordinal: config.Peer.Self,
		Capacity: config.Capacity, Cache: cache, Logger: config.Peer.Logger,
	})
}

func (a *agent) openMember(recovering bool) (*member, error) {
	config := a.config
	cache := pebble.NewCache(max(config.CacheBytes, leastCacheBytes))
	defer cache.Unref()
	opened, err := openVolume(config, cache)
	if err != nil {
		return nil, err
	}
	identity := opened.Identity()
	if identity.Retired {
		return nil, errors.Join(retirement(identity.UUID), opened.Close())
	}
	m := &member{config: config, logger: config.Peer.Logger, metrics: a.metrics, disk: a.disk, keys: a.keys, volume: opened, peers: peer.NewDirectory(config.Peer)}
	m.shards = &shards.Inventory{Volume: opened, Logger: m.logger, ManyBlobs: config.ManyBlobs}
	m.joined.Store(identity.Joined)
	m.peers.Require(opened.Format())
	if err := m.openIndex(cache, recovering); err != nil {
		m.peers.Close()
		return nil, &indexError{errors.Join(err, opened.Close())}
	}
	m.opened = time.Now()
	m.measure()
	m.serving, m.stop = context.WithCancelCause(context.Background())
	m.jobs.setUp(config.JobPatience, m.inside.Go)
	m.shards.Seat, m.shards.Index, m.pacer.index = m.seat, m.index, m.index
	m.station = &chain.Station{
		Self: m.seat.Ordinal, Peers: ringPeers{m}, Store: shardStore{m}, Received: a.metrics.received, Yield: m.pacer.Yield,
		GivesWay: m.pacer.GivesWay, Parcels: shardStore{m},
	}
	m.pacer.station, m.pacer.repairing = m.station, config.Repairing
	m.hireWorkers()
	m.station.Register(&m.forPeers)
	m.index.Register(&m.forPeers)
	m.repairer.Register(&m.forPeers)
	m.registerPings()
	methodJoined.Handle(&m.forPeers, func(context.Context, wire.None) (bool, error) { return m.joined.Load(), nil })
	methodUse.Handle(&m.forPeers, m.use)
	methodSpare.Handle(&m.forPeers, m.spare)
	methodSpareAt.Handle(&m.forPeers, m.spareAt)
	a.registerSurvey(m)
	m.registerGateway()
	m.logger.Info("opened the volume", "volume", m.seat.Volume, "joined", identity.Joined)
	return m, nil
}

func (m *member) registerPings() {
	start := rand.Uint64()
	peer.MethodPing.Handle(&m.forPeers, func(context.Context, wire.None) (string, error) { return m.seat.Volume, nil })
	peer.MethodPulse.Handle(&m.forPeers, func(context.Context, wire.None) (peer.Pulse, error) {
		pulse := m.pulseOf(m.seat.Ordinal)
		pulse.Start, pulse.Time = start, m.peers.Now().UnixMilli()
		return pulse, nil
	})
}

func retirement(volume string) error {
	return fmt.Errorf("%w: the ring has replaced volume %s; give this member an empty volume", state.ErrRetired, volume)
}

func (m *member) openIndex(cache *pebble.Cache, recovering bool) error {
	open := func(create bool) (err error) {
		m.seat = state.Seat{Ordinal: m.config.Peer.Self, Volume: m.volume.Identity().UUID}
		m.index, err = index.Open(index.Config{
			FS: m.config.FS, Dir: m.config.FS.PathJoin(m.config.Dir, indexDir), Create: create, Recover: recovering && !create, Cache: cache,
			Seat: m.seat, Peers: m.peers, Watcher: indexWatcher{m}, Upgrade: m.upgrade, Logger: m.logger, SnapshotEntries: m.config.SnapshotEntries,
		})
		return err
	}
	err := open(!m.joined.Load())
	if !errors.Is(err, state.ErrDamaged) {
		return err
	}
	m.logger.Error("setting the index aside, to take it afresh from the other members", "error", err)
	if err := renewUUID(m.volume); err != nil {
		return err
	}
	if err := setIndexAside(m.config.FS, m.config.Dir); err != nil {
		return err
	}
	return open(true)
}

// renewUUID makes the volume a stranger to Raft, so that it may forget its votes and its log.
// Its shards stay, and spare it most of a rebuild.
func renewUUID(v *volume.Volume) error {
	identity := v.Identity()
	identity.UUID = uuid.NewString()
	return v.SetIdentity(identity)
}

// setIndexAside keeps the first damaged index: a second one has not caught up, so it holds less.
func setIndexAside(fs vfs.FS, dir string) error {
	current, aside := fs.PathJoin(dir, indexDir), fs.PathJoin(dir, damagedDir)
	_, err := fs.Stat(aside)
	switch {
	case err == nil:
		return fs.RemoveAll(current)
	case !errors.Is(err, os.ErrNotExist):
		return err
	}
	if err := fs.Rename(current, aside); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

func (m *member) dropDamagedIndex() error {
	return m.config.FS.RemoveAll(m.config.FS.PathJoin(m.config.Dir, damagedDir))
}
