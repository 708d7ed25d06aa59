// Package status puts a ring's health into the words of the RingStore resource, for the operator
// and "ringstore dev" alike. It reads no clock and calls nothing.
package status

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/health"
)

// Of returns the status of a ring in the given state. It starts from ring.Status, keeps the fields
// that only the operator knows, and moves figures in steps, so a ring at rest keeps its status.
//
// An override takes the place of the condition of its type before the time of the last transition
// is worked out.
func Of(ring *v1alpha1.RingStore, state health.State, now time.Time, overrides ...metav1.Condition) v1alpha1.RingStoreStatus {
	return of(ring, Settings(ring.Spec), state, now, overrides)
}

// OfRecord is Of for one who has no resource, and goes by the settings in the ring's record, which the state must have.
func OfRecord(state health.State, now time.Time) v1alpha1.RingStoreStatus {
	status := of(&v1alpha1.RingStore{}, state.Ring.Settings, state, now, nil)
	if record := state.Ring.Encryption; record != nil && !state.DataLoss {
		if lacking := (encryptionView{view: view{State: state}}).lacking(record.Needed()...); len(lacking) > 0 {
			meta.SetStatusCondition(&status.Conditions, keyNotMounted(lacking).as(v1alpha1.ConditionReady))
		}
	}
	return status
}

func of(ring *v1alpha1.RingStore, want health.Settings, state health.State, now time.Time, overrides []metav1.Condition) v1alpha1.RingStoreStatus {
	status := *ring.Status.DeepCopy()
	status.ObservedGeneration = ring.Generation
	status.FaultTolerance = int32(state.FaultTolerance)
	status.RemainingTolerance = int32(state.RemainingTolerance)
	setMembers(&status, state)
	setSpace(&status, state)
	status.Repair = repairProgress(status.Repair, state.Repairs)
	if state.Ring != nil {
		status.LostObjects = state.LostObjects
		status.Reshape = stepped(status.Reshape, state.Reshaping, state.ReshapeDone, state.ReshapeLeft)
		status.Rebalance = stepped(status.Rebalance, state.MoveBytes > 0, state.MoveDone, state.MoveLeft)
		if last := state.Ring.LastRepair; last != nil {
			status.LastRepair = repairResult(*last)
		}
		if last := state.Ring.LastRebuild; last != nil {
			status.LastRebuild = repairResult(*last)
		}
		status.FeatureLevel = int32(state.Ring.Level.OrFirst())
	}

	view := view{State: state, want: want, status: &status, before: ring.Status.Conditions}
	for _, condition := range merge(view.conditions(), overrides) {
		condition.ObservedGeneration = ring.Generation
		condition.LastTransitionTime = timestamp(now)
		meta.SetStatusCondition(&status.Conditions, condition)
	}
	return status
}

func merge(conditions, overrides []metav1.Condition) []metav1.Condition {
	for _, override := range overrides {
		if computed := meta.FindStatusCondition(conditions, override.Type); computed != nil {
			*computed = override
		} else {
			conditions = append(conditions, override)
		}
	}
	return conditions
}

// timestamp keeps only what survives a trip through the API server.
func timestamp(t time.Time) metav1.Time { return metav1.Unix(t.Unix(), 0) }

// Place records the node of each member, by ordinal with "" for none, and how many nodes the ring
// may therefore lose.
func Place(status *v1alpha1.RingStoreStatus, state health.State, nodes []string) {
	status.NodeTolerance = spreadOver(status, state, nodes, func(m *v1alpha1.MemberStatus) *string { return &m.Node })
}

// Zone is Place for zones. The tolerance is unset if no member has one.
func Zone(status *v1alpha1.RingStoreStatus, state health.State, zones []string) {
	status.ZoneTolerance = spreadOver(status, state, zones, func(m *v1alpha1.MemberStatus) *string { return &m.Zone })
	if !slices.ContainsFunc(zones, func(zone string) bool { return zone != "" }) {
		status.ZoneTolerance = nil
	}
}

func spreadOver(status *v1alpha1.RingStoreStatus, state health.State, places []string, field func(*v1alpha1.MemberStatus) *string) *int32 {
	groups := map[string][]int{}
	for i := range status.Members {
		place := field(&status.Members[i])
		if *place = ""; i < len(places) && places[i] != "" {
			*place, groups[places[i]] = places[i], append(groups[places[i]], i)
		}
	}
	return new(int32(state.GroupTolerance(slices.SortedFunc(maps.Values(groups), slices.Compare))))
}

func setMembers(status *v1alpha1.RingStoreStatus, state health.State) {
	previous := status.Members
	status.Members, status.WholeMembers = nil, 0
	for i, member := range state.Members {
		entry := v1alpha1.MemberStatus{
			Ordinal:   int32(i),
			Successor: int32((i + 1) % len(state.Members)),
			State:     v1alpha1.MemberState(member.Condition),
			Message:   cmp.Or(member.Problem, stalls(member)),
		}
		if i < len(previous) {
			entry.Node, entry.Zone = previous[i].Node, previous[i].Zone
		}
		if ring := state.Ring; ring != nil && ring.Table != nil && i < len(ring.Members) {
			entry.Voter = ring.Members[i].Voter
		}
		if member.Healed && member.Condition != health.Whole {
			entry.Message += "; its shards have been rebuilt on other members"
		}
		if member.Condition == health.Whole {
			status.WholeMembers++
		}
		status.Members = append(status.Members, entry)
	}
}
