// Package plan explains a geometry before it is deployed: what it costs, and what it survives.
package plan

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

// Summary is what is known of a geometry. Its JSON form is a public format.
type Summary struct {
	Members     int                `json:"members"`
	Alpha       int                `json:"alpha"`
	DataSymbols int                `json:"dataSymbols"`
	Code        codec.Construction `json:"code"`
	// K is the number of adjacent members that a read or a repair draws on.
	K int `json:"k"`
	// CodeTolerance is how many members, whichever they are, the data survives the loss of.
	CodeTolerance int `json:"codeTolerance"`
	// CodeToleranceIsLowerBound says that the search for a higher figure was cut short.
	CodeToleranceIsLowerBound bool `json:"codeToleranceIsLowerBound,omitempty"`
	// FaultTolerance also keeps the index's quorum.
	FaultTolerance int `json:"faultTolerance"`
	// ReadHops and RepairHops have the symbols of a stripe on each link, nearest first.
	ReadHops   []int `json:"readHops"`
	RepairHops []int `json:"repairHops"`
	// Generator has a row of 0s and 1s for each data symbol, for ED only.
	Generator []string `json:"generator,omitempty"`
	Losses    []Loss   `json:"losses"`
	// Ring is set for a ring with a width, which Members then is.
	Ring *Ring `json:"ring,omitempty"`

	generator *codec.Generator
}

// Loss is what follows when some members are lost at once.
type Loss struct {
	Lost      []int `json:"lost"`
	Decodable bool  `json:"decodable"`
	// RepairHops is the chain that repairs the first of them, and nil if there is none.
	RepairHops []int `json:"repairHops"`
}

// Summarize works out a geometry, which for ED may be too large to deploy, and what follows from
// each of the given sets of lost members.
func Summarize(g codec.Geometry, losses ...[]int) (*Summary, error) {
	generator, err := codec.NewGenerator(g)
	if err != nil {
		return nil, err
	}
	s := &Summary{
		Members: g.Members, Alpha: g.Alpha, DataSymbols: g.DataSymbols, Code: g.Code, K: g.ChainLength(),
		Losses: []Loss{}, generator: generator,
	}
	for _, lost := range losses {
		if err := checkLost(g, lost); err != nil {
			return nil, err
		}
		s.Losses = append(s.Losses, Loss{Lost: lost, Decodable: generator.Survives(lost), RepairHops: generator.RepairLinks(lost[0], lost)})
	}
	s.ReadHops, s.RepairHops = generator.ReadLinks(0, nil), generator.RepairLinks(0, nil)
	tolerance, exact := generator.Tolerance(nil)
	s.CodeTolerance, s.CodeToleranceIsLowerBound = tolerance, !exact
	s.FaultTolerance = min(tolerance, health.IndexTolerance(g.Members))
	if g.Code == codec.ED {
		for _, row := range generator.Rows() {
			for i := range row {
				row[i] += '0'
			}
			s.Generator = append(s.Generator, string(row))
		}
	}
	return s, nil
}

func checkLost(g codec.Geometry, lost []int) error {
	if len(lost) == 0 {
		return fmt.Errorf("no lost member is named: members are numbered from 0 to %d", g.Members-1)
	}
	for i, member := range lost {
		if member < 0 || member >= g.Members {
			return fmt.Errorf("lost member %d is not in the ring: members are numbered from 0 to %d", member, g.Members-1)
		}
		if slices.Contains(lost[:i], member) {
			return fmt.Errorf("lost member %d is named twice", member)
		}
	}
	return nil
}

// Geometry returns the geometry that was summarized.
func (s *Summary) Geometry() codec.Geometry {
	return codec.Geometry{Members: s.Members, Alpha: s.Alpha, DataSymbols: s.DataSymbols, Code: s.Code}
}

// WriteJSON writes the summary as one line.
func (s *Summary) WriteJSON(w io.Writer) error { return json.NewEncoder(w).Encode(s) }
