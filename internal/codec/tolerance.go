package codec

import "slices"

// The budgets bound searches by the bytes of vectors that they may touch, not by time, so that
// the same question always has the same answer.
const (
	toleranceBudget = 1 << 30
	pairBudget      = 1 << 34
	// vectorCost stands for the fixed work on a vector, however short it is.
	vectorCost = 256
)

// Tolerance is how many more members, whichever they are, may go after the lost ones, and −1 if
// the data is undecodable already. If the search was too long, exact is false and the figure is a
// proven lower bound.
func (g *Generator) Tolerance(lost []int) (tolerance int, exact bool) {
	return g.tolerance(lost, toleranceBudget)
}

func (g *Generator) tolerance(lost []int, budget int64) (tolerance int, exact bool) {
	if !g.Survives(lost) {
		return -1, true
	}
	live := g.survivors(0, lost)
	if g.geometry.Code == MDS {
		return len(live) - g.geometry.ChainLength(), true
	}
	proven, limit := max(0, g.lossesToBreakEveryRun(lost)-1), g.toleranceLimit(live)
	if proven == limit {
		return proven, true
	}
	search := g.newLossSearch(budget)
	for member := range g.geometry.Members {
		if slices.Contains(lost, member) {
			search.lose(member)
		}
	}
	for proven < limit && search.survivesAny(proven+1, live) {
		proven++
	}
	return proven, search.budget > 0
}

// lossesToBreakEveryRun is the fewest further losses that leave no k adjacent members. Fewer than
// that are always survived, since any k adjacent members can decode.
func (g *Generator) lossesToBreakEveryRun(lost []int) int {
	n, k := g.geometry.Members, g.geometry.ChainLength()
	live := g.survivors(0, lost)
	if len(live) == n {
		return (n + k - 1) / k
	}
	// Going round from a lost member, so that no run is cut in two, lose each run's kth member.
	start := slices.IndexFunc(g.survivors(0, nil), func(m int) bool { return slices.Contains(lost, m) })
	losses, run := 0, 0
	for _, member := range g.survivors(start, nil) {
		if run++; slices.Contains(lost, member) {
			run = 0
		} else if run == k {
			losses, run = losses+1, 0
		}
	}
	return losses
}

// toleranceLimit is an upper bound: a data symbol is gone with the members that have a term in it.
func (g *Generator) toleranceLimit(live []int) int {
	holders := make([]int, g.geometry.DataSymbols)
	for _, member := range live {
		for _, symbol := range support(g.held(member), 0, len(holders)) {
			holders[symbol]++
		}
	}
	return min(slices.Min(holders)-1, len(live)-g.geometry.ChainLength())
}

// FatalPairs lists the pairs of members whose loss loses data. If the search was too long,
// complete is false and there may be more.
func (g *Generator) FatalPairs() (pairs [][2]int, complete bool) {
	if tolerance, _ := g.Tolerance(nil); tolerance >= 2 {
		return nil, true
	}
	n := g.geometry.Members
	search := g.newLossSearch(pairBudget)
	for first := range n {
		search.erased.truncate(0)
		search.lose(first)
		for second := first + 1; second < n; second++ {
			if search.budget <= 0 {
				return pairs, false
			}
			search.erased.truncate(g.geometry.Alpha)
			if !search.lose(second) {
				pairs = append(pairs, [2]int{first, second})
			}
		}
	}
	return pairs, true
}

// lossSearch tries sets of losses in the dual code. Erased symbols can be recovered exactly when
// their columns of the parity-check matrix are independent, so each step costs one member's
// columns rather than the rank of all survivors.
type lossSearch struct {
	// checks has each member's columns of the parity-check matrix.
	checks [][][]byte
	erased basis
	budget int64
}

func (g *Generator) newLossSearch(budget int64) *lossSearch {
	coded := g.columns[g.geometry.DataSymbols:]
	// For a generator [I | P], the checks are [Pᵀ | −I], and signs do not affect independence.
	columns := append(transpose(coded), unitVectors(len(coded), 0, len(coded))...)
	return &lossSearch{
		checks: slices.Collect(slices.Chunk(columns, g.geometry.Alpha)),
		erased: basis{field: g.field, width: len(coded)},
		budget: budget,
	}
}

// lose erases one more member, and says whether the data survives.
func (s *lossSearch) lose(member int) bool {
	// Each column is reduced by every row so far, and takes a few more passes whatever the rank.
	s.budget -= int64(len(s.checks[member])) * int64(s.erased.rank()+8) * int64(s.erased.width+vectorCost)
	return s.erased.addAll(s.checks[member])
}

// survivesAny says whether the loss of any count of the candidates is proven to be survived.
func (s *lossSearch) survivesAny(count int, candidates []int) bool {
	if count == 0 {
		return true
	}
	rank := s.erased.rank()
	defer s.erased.truncate(rank)
	for i, member := range candidates[:len(candidates)-count+1] {
		s.erased.truncate(rank)
		if s.budget <= 0 || !s.lose(member) || !s.survivesAny(count-1, candidates[i+1:]) {
			return false
		}
	}
	return true
}
