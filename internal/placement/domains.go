package placement

import (
	"cmp"

	"ringstore.io/ringstore/internal/codec"
)

// domains numbers what fails together, by member.
type domains struct{ nodes, zones []int }

func domainsOf(members []Member) domains {
	d := domains{make([]int, len(members)), make([]int, len(members))}
	nodes, zones := map[string]int{}, map[string]int{}
	number := func(known map[string]int, name string, member int) int {
		if _, seen := known[name]; !seen {
			known[name] = member
		}
		return known[name]
	}
	for i, m := range members {
		if d.nodes[i], d.zones[i] = i, number(zones, m.Zone, i); m.Node != "" {
			d.nodes[i] = number(nodes, m.Node, i)
		}
	}
	return d
}

// perNode is how many of a group's members one node may have: one, unless there are too few nodes.
// Members that are lost count, so that the loss of a node does not lower the bar.
func (d domains) perNode(width int) int {
	sizes := make([]int, len(d.nodes))
	for _, node := range d.nodes {
		sizes[node]++
	}
	for limit := 1; limit < width; limit++ {
		places := 0
		for _, size := range sizes {
			places += min(size, limit)
		}
		if places >= width {
			return limit
		}
	}
	return width
}

// crowd counts the other members of a group on one's node, and in its zone.
type crowd struct{ node, zone int }

func (c crowd) compare(other crowd) int {
	return cmp.Or(cmp.Compare(c.node, other.node), cmp.Compare(c.zone, other.zone))
}

// crowdAt returns the crowd that a member would meet at a position, which may be past the order's end.
func (d domains) crowdAt(order []int, position, member int) (c crowd) {
	for p, other := range order {
		if p != position && d.nodes[other] == d.nodes[member] {
			c.node++
		}
		if p != position && d.zones[other] == d.zones[member] {
			c.zone++
		}
	}
	return c
}

func orderOf(group codec.Group) []int {
	order := make([]int, group.Geometry.Members)
	for position := range order {
		order[position] = group.Member(position)
	}
	return order
}

func spell(order []int) codec.Order {
	spelled := make([]byte, len(order))
	for position, member := range order {
		spelled[position] = byte(member)
	}
	return codec.Order(spelled)
}
