//go:build linux

package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// point is a geometry on the chart. Its times are multiples of plain TCP's.
type point struct {
	Geometry string
	// Gain is M/α.
	Gain                float64
	Chain, Conventional float64
}

func (r results) points() (points []point) {
	for _, outcome := range r {
		for _, m := range outcome.Measures {
			if m.Point != nil {
				points = append(points, *m.Point)
			}
		}
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.Gain, b.Gain) })
	return points
}

// The plot's edges, in pixels.
const plotLeft, plotRight, plotTop, plotBottom = 60, 620, 50, 320

type chart struct {
	strings.Builder
	points        []point
	width, height float64
}

func (c *chart) x(gain float64) float64 { return plotLeft + gain/c.width*(plotRight-plotLeft) }
func (c *chart) y(time float64) float64 { return plotBottom - time/c.height*(plotBottom-plotTop) }

func (c *chart) label(x, y float64, anchor, color, text string) {
	fmt.Fprintf(c, `<text x="%.0f" y="%.0f" text-anchor="%s" fill="%s">%s</text>`+"\n", x, y, anchor, color, text)
}

// drawChart returns an SVG of rebuild time against M/α.
func drawChart(points []point) string {
	c := &chart{points: points}
	for _, p := range points {
		c.width, c.height = max(c.width, p.Gain+1), max(c.height, 2*math.Ceil(max(p.Chain, p.Conventional)/2+0.25))
	}
	c.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 390" font-family="sans-serif" font-size="12">` + "\n")
	c.WriteString(`<rect width="640" height="390" fill="white"/>` + "\n")
	c.label(plotLeft, 28, "start", "black", "Rebuild time at 200 Mbit/s, as a multiple of sending one volume by plain TCP")
	for time := 0.0; time <= c.height; time += 2 {
		fmt.Fprintf(c, `<path d="M%d %.0fH%d" stroke="#ddd"/>`+"\n", plotLeft, c.y(time), plotRight)
		c.label(plotLeft-8, c.y(time)+4, "end", "#555", fmt.Sprintf("%g×", time))
	}
	for _, p := range points {
		c.label(c.x(p.Gain), plotBottom+18, "middle", "black", fmt.Sprintf("%g", p.Gain))
		c.label(c.x(p.Gain), plotBottom+34, "middle", "#555", strings.ReplaceAll(p.Geometry, ", ", ","))
	}
	c.label((plotLeft+plotRight)/2, plotBottom+56, "middle", "black", "M/α")
	c.series("conventional rebuild", "#b45309", plotTop+18, func(p point) float64 { return p.Conventional })
	c.series("RingStore, from start to whole", "#1d4ed8", plotTop+36, func(p point) float64 { return p.Chain })
	return c.String() + "</svg>\n"
}

func (c *chart) series(name, color string, legendY float64, time func(point) float64) {
	c.label(plotLeft+12, legendY, "start", color, "● "+name)
	var line []string
	for _, p := range c.points {
		x, y := c.x(p.Gain), c.y(time(p))
		line = append(line, fmt.Sprintf("%.0f,%.0f", x, y))
		fmt.Fprintf(c, `<circle cx="%.0f" cy="%.0f" r="4" fill="%s"/>`+"\n", x, y, color)
		c.label(x-4, y-9, "middle", color, fmt.Sprintf("%.2f×", time(p)))
	}
	fmt.Fprintf(c, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`+"\n", strings.Join(line, " "), color)
}
