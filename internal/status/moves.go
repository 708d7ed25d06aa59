package status

import (
	"fmt"
	"slices"
	"strconv"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

func (v view) awaitingLevel() finding {
	return finding{true, widthWaiting, fmt.Sprintf("spec.width needs feature level %d, so the ring keeps its members and its geometry until then.", feature.Placement)}
}

func (v view) obstacle() string {
	if v.Ring == nil || v.Ring.Table == nil {
		return ""
	}
	return v.Ring.Table.Obstacle
}

func (v view) rebalancing() finding {
	switch awaited := v.where(v.awaited); {
	case v.obstacle() != "":
		return finding{false, "RebalanceBlocked", v.blockage()}
	case v.status.Rebalance != nil:
		return finding{true, "Rebalancing", fmt.Sprintf("Moving shards between members: %s. Reads and writes go on.", describe(*v.status.Rebalance))}
	case len(awaited) > 0:
		return finding{true, "Rebalancing", fmt.Sprintf("Balancing waits for %s to join. If this lasts, check that the pods can run.", members(awaited))}
	case v.needsAttention():
		return finding{true, "Rebalancing", "Balancing waits for members that are away. " + seeDegraded}
	}
	return finding{true, "Rebalancing", "The members are working out their shares. No action is needed."}
}

func (v view) blockage() string {
	return fmt.Sprintf("Moving is blocked, since %s. Add members or nodes, enlarge the volumes, or delete objects.", v.obstacle())
}

// healing says what has become of the shards of lost members, or nothing.
func (v view) healing() (message string) {
	if healed := v.where(func(m health.MemberState) bool { return m.Healed && m.Condition != health.Whole }); len(healed) > 0 {
		message = fmt.Sprintf("The shards of %s have been rebuilt on the others. ", members(healed))
	}
	if v.obstacle() != "" {
		message += v.blockage() + " "
	}
	return message
}

// goesRound says that some group of the table, or else enough members on different nodes, can take a
// blob without those that are full.
func (v view) goesRound(full []int) bool {
	if v.Ring.Table == nil {
		return false
	}
	roomy := codec.MembersOf(v.where(func(m health.MemberState) bool { return m.Serves })...).Minus(codec.MembersOf(full...))
	nodes := map[string]bool{}
	for _, member := range roomy.List() {
		node := strconv.Itoa(member)
		if member < len(v.Ring.Sites) && v.Ring.Sites[member].Node != "" {
			node = "on " + v.Ring.Sites[member].Node
		}
		nodes[node] = true
	}
	return len(nodes) >= v.Ring.Writing.Members || slices.ContainsFunc(v.Ring.Table.Orders, func(order codec.Order) bool {
		return roomy.Covers(codec.Group{Geometry: v.Ring.Writing, Order: order}.Members())
	})
}
