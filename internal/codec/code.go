package codec

import (
	"fmt"
	"slices"

	"github.com/klauspost/reedsolomon"
)

const (
	cachedCodes     = 32
	cachedSets      = 4096
	cachedPlanBytes = 4 << 20
	// hopBytes is about what a hop takes in memory besides its coefficients.
	hopBytes = 128
)

var codes = cache[Geometry, *Code]{limit: cachedCodes}

// Code encodes and plans for one group's geometry. It is safe for concurrent use.
type Code struct {
	generator *Generator
	// ED encodes with sums, and MDS with reedSolomon.
	sums        []sum
	reedSolomon reedsolomon.Encoder

	decodable  cache[Set, bool]
	tolerances cache[Set, int]
	// A nil plan stands for ErrUndecodable.
	plans cache[planKey, *Plan]
}

// planKey has no symbols for a repair.
type planKey struct {
	member               int
	lost                 Set
	firstSymbol, symbols int
}

// For returns the code of a geometry, or why the geometry is not valid.
func For(g Geometry) (*Code, error) {
	if err := g.validateGroup(); err != nil {
		return nil, err
	}
	return codes.get(g, func() (*Code, int) {
		code, err := newCode(g)
		if err != nil {
			panic(fmt.Sprintf("codec: valid geometry %v has no code: %v", g, err))
		}
		return code, 1
	}), nil
}

func newCode(g Geometry) (*Code, error) {
	generator, err := NewGenerator(g)
	if err != nil {
		return nil, err
	}
	c := &Code{generator: generator}
	c.decodable.limit, c.tolerances.limit, c.plans.limit = cachedSets, cachedSets, cachedPlanBytes
	coded := generator.columns[g.DataSymbols:]
	if g.Code == MDS {
		c.reedSolomon, err = reedsolomon.New(g.DataSymbols, len(coded),
			reedsolomon.WithCustomMatrix(coded), reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(false))
		return c, err
	}
	for row, coefficients := range coded {
		c.sums = append(c.sums, compile(row, coefficients))
	}
	return c, nil
}

// Geometry returns the code's geometry.
func (c *Code) Geometry() Geometry { return c.generator.geometry }

// Encode fills coded with the nα−M symbols that follow the M data symbols, which are themselves
// the first M columns. All symbols must have one size, and none may overlap a coded one.
func (c *Code) Encode(data, coded [][]byte) {
	g, size := c.Geometry(), len(data[0])
	mustBeSymbols(data, g.DataSymbols, size)
	mustBeSymbols(coded, g.Columns()-g.DataSymbols, size)
	if c.reedSolomon == nil || size == 0 {
		writeSums(c.sums, data, coded)
		return
	}
	if err := c.reedSolomon.Encode(slices.Concat(data, coded)); err != nil {
		panic(fmt.Sprintf("codec: checked symbols were refused: %v", err))
	}
}

func (c *Code) members() Set { return All(c.Geometry().Members) }

// Decodable says whether the holders' shards determine the data.
func (c *Code) Decodable(holders Set) bool {
	lost := c.members() &^ holders
	return lost == 0 || c.decodable.get(lost, func() (bool, int) {
		return c.generator.Survives(lost.Members()), 1
	})
}

// Tolerance is how many more members, whichever they are, may go after the lost ones, and −1 if
// the data is undecodable already. Where the search is too long, it is the bound proven so far.
func (c *Code) Tolerance(lost Set) int {
	lost &= c.members()
	return c.tolerances.get(lost, func() (int, int) {
		tolerance, _ := c.generator.Tolerance(lost.Members())
		return tolerance, 1
	})
}

// PlanRepair returns the chain that produces a member's α symbols from the other live members.
func (c *Code) PlanRepair(member int, live Set) (*Plan, error) {
	if !c.members().Has(member) {
		return nil, fmt.Errorf("%v has no member %d", c.Geometry(), member)
	}
	lost := c.members() &^ live.Without(member)
	return c.plan(planKey{member: member, lost: lost}, c.generator.held(member))
}

// PlanRead returns the chain that produces some consecutive data symbols of a stripe. The reader
// is the first hop if it is live. A reader outside the ring starts at its number modulo n.
func (c *Code) PlanRead(reader int, live Set, firstSymbol, symbols int) (*Plan, error) {
	g := c.Geometry()
	if reader < 0 {
		return nil, fmt.Errorf("%v has no member %d", g, reader)
	}
	if firstSymbol < 0 || symbols < 1 || symbols > g.DataSymbols-firstSymbol {
		return nil, fmt.Errorf("a stripe of %v has no %d symbols from %d on", g, symbols, firstSymbol)
	}
	key := planKey{member: reader % g.Members, lost: c.members() &^ live, firstSymbol: firstSymbol, symbols: symbols}
	return c.plan(key, c.generator.columns[firstSymbol:][:symbols])
}

func (c *Code) plan(key planKey, target [][]byte) (*Plan, error) {
	plan := c.plans.get(key, func() (*Plan, int) {
		members := c.generator.survivors(key.member, key.lost.Members())
		solved, err := c.generator.solve(target, members)
		if err != nil {
			return nil, hopBytes
		}
		plan, weight := solved.chain(), 0
		if raw := c.generator.verbatim(target, members); raw != nil && fetched(raw.sources, key.member) < fetched(plan.Hops, key.member) {
			plan.verbatim, weight = raw, hopBytes*len(raw.sources)+len(raw.combine.Coefficients)
		}
		for _, hop := range plan.Hops {
			weight += hopBytes + len(hop.Matrix.Coefficients)
		}
		return plan, weight
	})
	if plan == nil {
		return nil, ErrUndecodable
	}
	return plan, nil
}
