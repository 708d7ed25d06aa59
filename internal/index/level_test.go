package index

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

func TestACommandOfALaterReleaseStopsTheIndex(t *testing.T) {
	type laterBucket struct {
		object.Bucket
		Locked bool `cbor:"99,keyasint"`
	}
	bucket := object.Bucket{Name: "later"}
	for name, data := range map[string][]byte{
		"a new field": wire.Encode(&struct {
			state.Command
			Later bool `cbor:"99,keyasint"`
		}{state.Command{CreateBucket: &bucket}, true}),
		"a new field deep inside": wire.Encode(&struct {
			CreateBucket laterBucket `cbor:"5,keyasint"`
		}{laterBucket{bucket, true}}),
		"a new level": wire.Encode(&state.Command{Raise: feature.Latest + 1}),
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t)
			applied := m.ring.Load().Applied
			err := m.fault.await(nil, func() error {
				m.Apply(&raft.Log{Index: applied + 1, Type: raft.LogCommand, Data: data})
				return nil
			})
			if !errors.Is(err, state.ErrNewer) || m.ring.Load().Applied != applied {
				t.Errorf("the index went on to entry %d, with %v", m.ring.Load().Applied, err)
			}
		})
	}
}

func (m *machine) putNarrow(key string, members ...int) state.Command {
	command, group := m.put("b", key, 1, object.Condition{}), testGeometry.Narrowed(codec.MembersOf(members...))
	command.Store.Written.Blob.Layout, command.Store.Written.Blob.Order = codec.NewLayout(group.Geometry), group.Order
	return command
}

func TestNothingNewIsStoredBeforeTheLevelRises(t *testing.T) {
	m := newMachine(t)
	var prepared feature.Level
	m.upgrade = func(level feature.Level) error { prepared = level; return nil }
	rebuild := func(volume string) *health.Repair {
		m.want(state.Accepted, state.Command{Admit: &state.Seat{Ordinal: 1, Volume: volume}})
		m.want(state.Accepted, state.Command{Repaired: &state.Repaired{Seat: state.Seat{Ordinal: 1, Volume: volume}, Repair: &health.Repair{BytesRestored: 100}}})
		m.want(state.Accepted, state.Command{Repaired: &state.Repaired{Seat: state.Seat{Ordinal: 1, Volume: volume}, Repair: &health.Repair{BytesRestored: 5}}})
		return m.ring.Load().LastRebuild
	}
	m.want(state.ErrLevel, m.putNarrow("key", 0, 2))
	if last := rebuild("first"); last != nil || prepared != 0 || m.sizeOf("key") != -1 {
		t.Errorf("at the first level, the last rebuild is %+v and the volume has level %d", last, prepared)
	}

	inFlight := m.put("b", "key", 1, object.Condition{})
	m.want(state.Accepted, state.Command{Raise: feature.Groups})
	m.want(state.Accepted, state.Command{Raise: feature.First})
	m.want(state.ErrStale, inFlight)
	m.want(state.Accepted, m.putNarrow("key", 0, 2))
	if last := rebuild("second"); last == nil || last.BytesRestored != 100 || prepared != feature.Groups || m.ring.Load().Level() != feature.Groups {
		t.Errorf("at level %d, the last rebuild is %+v and the volume has level %d", m.ring.Load().Level(), last, prepared)
	}
}
