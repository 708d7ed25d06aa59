package decide

import "slices"

// Budget is what drains may take.
type Budget struct {
	// Unavailable is how many pods may be down or Spare.
	Unavailable int
	// Spare lists the members that may go whatever else is down. The budget counts them as down.
	Spare []int
}

// Budget reckons by group in a ring with a width. Kubernetes only counts pods, so it adds to the count
// those whose absence costs nothing, and spares the rest of a node once a drain has taken one of it.
func (o Observation) Budget() Budget {
	if o.KeyMissing {
		return Budget{}
	}
	budget := Budget{Unavailable: o.State.RemainingTolerance}
	for i := range o.Members {
		if !o.Spare(i) {
			continue
		}
		if budget.Spare = append(budget.Spare, i); o.vacated(i) {
			budget.Unavailable++
		}
	}
	budget.Spare = append(budget.Spare, o.companions()...)
	return budget
}

// companions are the members that serve on a cordoned node from which one has gone, as far as the ring
// can do without them too. A drain may take them at any moment, so no step counts on them.
func (o Observation) companions() (companions []int) {
	serves := func(i int) bool { return i < len(o.State.Members) && o.State.Members[i].Serves }
	sites := o.Sites[:min(len(o.Sites), len(o.Members))]
	for gone, site := range sites {
		if serves(gone) || !o.Members[gone].Cordoned || o.vacated(gone) {
			continue
		}
		for i, other := range sites {
			if other.Node == site.Node && serves(i) && !slices.Contains(companions, i) && o.State.CanLose(append(companions, i)...).Safe {
				companions = append(companions, i)
			}
		}
	}
	return companions
}

// vacated says that a member is away, and that others have taken its positions and its vote.
func (o Observation) vacated(member int) bool {
	if member >= len(o.State.Members) {
		return false
	}
	m := o.State.Members[member]
	return m.Healed && m.Vacant && !m.Serves
}
