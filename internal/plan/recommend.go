package plan

import (
	"fmt"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

// longestChain bounds a recommended ring. Past it, another member saves little space, while the
// traffic of each read keeps growing with the chain.
const longestChain = 8

// mostWithoutSpare is the largest ring in which a narrower code would cost too much space.
const mostWithoutSpare = 6

// Recommend picks the geometry that takes the least space, with at most one member to a node and
// a chain of moderate length, and that stays available through any failures at once.
func Recommend(nodes, failures int) (codec.Geometry, error) {
	most := health.IndexTolerance(codec.MaxWidth)
	if failures < 1 || failures > most {
		return codec.Geometry{}, fmt.Errorf("failures is %d, but a ring survives from 1 to %d: set failures to %d", failures, most, min(max(failures, 1), most))
	}
	fewest := 2*failures + 1
	if nodes < fewest {
		return codec.Geometry{}, fmt.Errorf("nodes is %d, but the index needs %d to keep a majority after losing %d", nodes, fewest, failures)
	}
	members := min(nodes, max(fewest, longestChain+failures))
	g := codec.Geometry{Members: members, Alpha: 1, DataSymbols: min(members-failures, longestChain), Code: codec.ED}
	if health.FaultTolerance(g) < failures {
		g.Code = codec.MDS
	}
	return g, nil
}

// RecommendWidth is Recommend for a ring with a width and a member on every node. It keeps a node more
// than the width where it can, so that the ring heals with no new one.
func RecommendWidth(nodes, failures int) (codec.Geometry, error) {
	g, err := Recommend(nodes, failures)
	if err == nil && g.Members == nodes && nodes > mostWithoutSpare {
		if narrower, tooFew := Recommend(nodes-1, failures); tooFew == nil {
			return narrower, nil
		}
	}
	return g, err
}
