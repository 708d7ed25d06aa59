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
	budget := Budget{Unavailable: o.State.RemainingTolerance}
	var away []int
	for i := range o.Members {
		if i < len(o.State.Members) && o.State.Members[i].Serves {
			continue
		}
		if o.Spare(i) {
			budget.Spare = append(budget.Spare, i)
		}
		if o.vacated(i) && slices.Contains(budget.Spare, i) {
			budget.Unavailable++
		} else {
			away = append(away, i)
		}
	}
	var companions []int
	for i, m := range o.Members {
		beside := func(j int) bool {
			return max(i, j) < len(o.Sites) && o.Sites[i].Node != "" && o.Sites[i].Node == o.Sites[j].Node
		}
		if m.Report != nil && !slices.Contains(away, i) && !slices.Contains(budget.Spare, i) && slices.ContainsFunc(away, beside) &&
			o.State.CanLose(append(companions, i)...).Safe {
			companions = append(companions, i)
		}
	}
	budget.Spare = append(budget.Spare, companions...)
	return budget
}

// vacated says that a member is away, and that others have taken its positions and its vote.
func (o Observation) vacated(member int) bool {
	if member >= len(o.State.Members) {
		return false
	}
	m := o.State.Members[member]
	return m.Healed && m.Vacant && !m.Serves
}
