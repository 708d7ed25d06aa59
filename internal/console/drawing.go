package console

import (
	"fmt"
	"math"
	"net/netip"
	"strings"

	"ringstore.io/ringstore/internal/health"
)

// The drawing's centre is at 0, 0, and member 0 at the top. Successors follow clockwise.
const (
	// mostDiscs is how many members are drawn as discs with labels. More are slices of one band.
	mostDiscs            = 12
	centreRadius         = 110
	discOrbit            = 215
	bandInner, bandOuter = 232, 278
	mostLabelledFlows    = 5
	longestNodeLabel     = 13
)

type drawing struct {
	Discs  []disc
	Slices []slice
	Flows  []flow
	// Links lead from each disc to its predecessor.
	Links []string
}

type point struct{ X, Y float64 }

// polar takes an angle in turns.
func polar(radius, turns float64) point {
	sin, cos := math.Sincos(2 * math.Pi * turns)
	return point{math.Round(10*radius*sin) / 10, math.Round(-10*radius*cos) / 10}
}

func (p point) String() string { return fmt.Sprintf("%g %g", p.X, p.Y) }

type disc struct {
	memberView
	At, Label point
	Radius    float64
	// Anchor is the label's text-anchor, and Place the end of the node's name.
	Anchor, Place string
}

type slice struct {
	memberView
	// Outline is the whole slice, and Fill as much of it as the volume is full.
	Outline, Fill string
	// Label is nil for a member that has no room for its number.
	Label *point
}

// flow is the traffic of repairs on one link.
type flow struct {
	health.Link
	Path  string
	Width float64
	Label *point
}

func draw(members []memberView, links []health.Link) (d drawing) {
	n := len(members)
	if n <= mostDiscs {
		d.addDiscs(members)
	} else {
		d.addSlices(members)
	}
	var most int64
	for _, link := range links {
		d.Flows, most = append(d.Flows, flow{Link: link}), max(most, link.Bytes)
	}
	few := len(d.Flows) <= mostLabelledFlows
	for i := range d.Flows {
		f := &d.Flows[i]
		path, label := course(n, f.From, f.To)
		if f.Path, f.Width = path, 1.5+math.Round(3*float64(f.Bytes)/float64(max(most, 1))); few {
			f.Width, f.Label = 2*f.Width, label
		}
	}
	return d
}

func discRadius(members int) float64 { return min(44, 330/float64(members)) }

func (d *drawing) addDiscs(members []memberView) {
	n := len(members)
	for i, m := range members {
		turns := float64(i) / float64(n)
		one := disc{memberView: m, At: polar(discOrbit, turns), Radius: discRadius(n), Anchor: "middle", Place: shortNode(m.Node)}
		if one.Label = polar(discOrbit+one.Radius+16, turns); math.Abs(one.Label.X) > 1 {
			one.Anchor = map[bool]string{true: "start", false: "end"}[one.Label.X > 0]
		}
		// The label has two lines, and must clear the disc above and below too.
		one.Label.Y += math.Round(polar(20, turns).Y)
		path, _ := course(n, (i+1)%n, i)
		d.Discs, d.Links = append(d.Discs, one), append(d.Links, path)
	}
}

func (d *drawing) addSlices(members []memberView) {
	n := len(members)
	// Numbers need this many slices each. Those of the members that are not whole come first.
	spacing := (n + 39) / 40
	labelled := make([]bool, n)
	label := func(i int) {
		for other := i - spacing + 1; other < i+spacing; other++ {
			if labelled[(other+n)%n] {
				return
			}
		}
		labelled[i] = true
	}
	for i, m := range members {
		if m.Tone != good {
			label(i)
		}
	}
	for i, m := range members {
		if i%spacing == 0 {
			label(i)
		}
		from, to := (float64(i)-0.42)/float64(n), (float64(i)+0.42)/float64(n)
		one := slice{memberView: m, Outline: sector(from, to, bandOuter), Fill: sector(from, to, bandInner+(bandOuter-bandInner)*float64(m.Percent())/100)}
		if labelled[i] {
			one.Label = new(polar(bandOuter+22, float64(i)/float64(n)))
		}
		d.Slices = append(d.Slices, one)
	}
}

func sector(from, to, outer float64) string {
	return fmt.Sprintf("M%v A%g %[2]g 0 0 1 %v L%v A%d %[5]d 0 0 0 %vZ",
		polar(outer, from), outer, polar(outer, to), polar(bandInner, to), bandInner, polar(bandInner, from))
}

// course returns the path from one member to another. Neighbouring discs are joined along the ring, and
// have room for a label. Any other path dips inwards, the deeper the longer it is, and passes the centre's text.
func course(n, from, to int) (path string, label *point) {
	start, span := float64(from)/float64(n), math.Remainder(float64(to-from)/float64(n), 1)
	if n <= mostDiscs && from == (to+1)%n {
		gap := (1.35*discRadius(n) + 3) / (2 * math.Pi * discOrbit)
		end := start - 1/float64(n)
		return fmt.Sprintf("M%v A%d %[2]d 0 0 0 %v", polar(discOrbit, start-gap), discOrbit, polar(discOrbit, end+gap)), new(polar(discOrbit-52, (start+end)/2))
	}
	edge := float64(bandInner - 8)
	if n <= mostDiscs {
		edge = discOrbit - discRadius(n) - 12
	}
	const steps = 24
	dip, points := (edge-centreRadius)*math.Sqrt(2*math.Abs(span)), make([]string, steps+1)
	for i := range points {
		sin, cos := math.Sincos(math.Pi * float64(i) / steps)
		points[i] = polar(edge-dip*sin, start+span*(1-cos)/2).String()
	}
	return "M" + strings.Join(points, " "), nil
}

// shortNode drops a node's domain, and then keeps the end of its name, in which nodes differ.
func shortNode(node string) string {
	if _, err := netip.ParseAddr(node); err != nil {
		node, _, _ = strings.Cut(node, ".")
	}
	if len(node) <= longestNodeLabel {
		return node
	}
	end := node[len(node)-longestNodeLabel:]
	if _, words, found := strings.Cut(end, "-"); found {
		return "…" + words
	}
	return "…" + end[1:]
}
