package plan

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"k8s.io/apimachinery/pkg/api/resource"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/placement"
)

// Ring is a geometry laid over more members than a blob spans, or over volumes that differ.
type Ring struct {
	Members int `json:"members"`
	// HealsInPlace is how many members may be lost, one after another, and be made up for with no new one.
	HealsInPlace int `json:"healsInPlace"`
	// RawBytes is the size of the volumes together, and UsableBytes the most data that they hold.
	RawBytes    int64 `json:"rawBytes,omitempty"`
	UsableBytes int64 `json:"usableBytes,omitempty"`
}

// Spread lays the summary's geometry over some members. Their sizes may be left out.
func (s *Summary) Spread(members int, sizes []int64) error {
	g := s.Geometry()
	if members < g.Members || members > codec.MaxMembers {
		return fmt.Errorf("members is %d, but with a width of %d it must be from %[2]d to %d", members, g.Members, codec.MaxMembers)
	}
	if len(sizes) > 0 && len(sizes) != members {
		return fmt.Errorf("%d sizes are given for %d members", len(sizes), members)
	}
	s.Ring = &Ring{Members: members, HealsInPlace: members - g.Members, UsableBytes: placement.Usable(g, sizes)}
	for _, size := range sizes {
		s.Ring.RawBytes += size
	}
	s.FaultTolerance = min(s.CodeTolerance, health.IndexTolerance(members))
	return nil
}

// ParseSizes reads the sizes of volumes, such as 4Ti.
func ParseSizes(texts []string) (sizes []int64, _ error) {
	for _, text := range texts {
		// A long exponent takes minutes to work out.
		if len(text) > 20 || strings.ContainsAny(text, "eE") {
			return nil, badSize(text)
		}
		size, err := resource.ParseQuantity(text)
		if err != nil || size.CmpInt64(1<<20) < 0 || size.CmpInt64(1<<50) > 0 {
			return nil, badSize(text)
		}
		sizes = append(sizes, size.Value())
	}
	return sizes, nil
}

func badSize(text string) error {
	return fmt.Errorf("%q is not a size from 1Mi to 1Pi, such as 10Gi", text)
}

func (s *Summary) writeRing(p *page) {
	ring := s.Ring
	if ring == nil {
		return
	}
	if ring.HealsInPlace > 0 {
		p.line("Healing", fmt.Sprintf("up to %d lost members are made up for by the rest, one after another, if they have the room", ring.HealsInPlace))
	}
	if ring.RawBytes > 0 {
		p.line("Space", fmt.Sprintf("%s of volumes hold at most %s", humanize.IBytes(uint64(ring.RawBytes)), humanize.IBytes(uint64(ring.UsableBytes))))
	}
}

// ringSize is the number of members, which without a width is that of a blob's.
func (s *Summary) ringSize() int {
	if s.Ring != nil {
		return s.Ring.Members
	}
	return s.Members
}
