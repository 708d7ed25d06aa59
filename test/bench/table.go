//go:build linux

package main

import (
	"fmt"
	"slices"
	"strings"
)

// table is the results as Markdown, in the order of the rows.
func (r results) table(rows []string) string {
	var text strings.Builder
	var conditions []string
	text.WriteString("| Row | Measure | RingStore | Against | Ratio | Goal | Met |\n| --- | --- | --- | --- | --- | --- | --- |\n")
	for _, row := range rows {
		outcome, ran := r[row]
		if !ran {
			continue
		}
		for _, m := range outcome.Measures {
			fmt.Fprintf(&text, "| `%s` | %s |\n", row, strings.Join(m.cells(), " | "))
		}
		condition := fmt.Sprintf("Medians of %d at scale %g, on %s.", outcome.Repeats, outcome.Scale, outcome.Hardware)
		if !slices.Contains(conditions, condition) {
			conditions = append(conditions, condition)
		}
	}
	return text.String() + "\n" + strings.Join(conditions, "\n") + "\n"
}

func (m *measure) cells() []string {
	var against, ratio, goal, met string
	score, scoreUnit := m.score(), " "+m.Unit
	if m.Baseline != nil {
		if scoreUnit = "×"; m.Speedup {
			scoreUnit = "× faster"
		}
		against, ratio = m.Against+": "+figure(median(m.Baseline), m.Unit), fmt.Sprintf("%.2f%s", score, scoreUnit)
	}
	verdicts := map[bool]string{true: "yes", false: "no"}
	switch {
	case m.AtLeast > 0:
		goal, met = fmt.Sprintf("≥ %.4g%s", m.AtLeast, scoreUnit), verdicts[score >= m.AtLeast]
	case m.AtMost > 0:
		goal, met = fmt.Sprintf("≤ %.4g%s", m.AtMost, scoreUnit), verdicts[score <= m.AtMost]
	}
	return []string{m.Name, figure(median(m.Ours), m.Unit), against, ratio, goal, met}
}

func figure(value float64, unit string) string {
	if value >= 100 {
		return fmt.Sprintf("%.0f %s", value, unit)
	}
	return fmt.Sprintf("%.3g %s", value, unit)
}
