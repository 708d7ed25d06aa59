package plan

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

// What is longer than these is cut short on the page.
const (
	shownColumns = 40
	shownEntries = 16
)

// page collects labelled lines.
type page struct{ strings.Builder }

func (p *page) line(label, text string) { fmt.Fprintf(p, "%-13s%s\n", label, text) }

// WritePage writes a summary from Summarize for people.
func (s *Summary) WritePage(w io.Writer) error {
	g := s.Geometry()
	var p page
	members := fmt.Sprint("members: ", s.ringSize())
	if s.Ring != nil {
		members += fmt.Sprint(", width: ", g.Members)
	}
	p.line("Geometry", fmt.Sprintf("%s, alpha: %d, dataSymbols: %d, code: %s", members, g.Alpha, g.DataSymbols, g.Code))
	if err := g.Validate(); err != nil {
		p.line("", "Too large to deploy: "+err.Error())
	}
	p.line("Overhead", fmt.Sprintf("%.2f× (%d symbols stored for %d of data)", g.Overhead(), g.Columns(), g.DataSymbols))
	s.writeTolerance(&p)
	s.writeRing(&p)
	p.WriteString("\nSymbols of a stripe on each link, nearest first:\n")
	p.line("Read", fmt.Sprintf("%s; the least possible is %d", links(s.ReadHops), g.ReadBound()))
	p.line("Repair", fmt.Sprintf("%s; the least possible is %d", links(s.RepairHops), g.RepairBound()))
	p.line("", fmt.Sprintf("The busiest link carries %d, where a conventional rebuild pulls %d into the replacement.", g.Alpha, g.DataSymbols))
	for _, loss := range s.Losses {
		s.writeLoss(&p, loss)
	}
	s.writeGenerator(&p)
	_, err := io.WriteString(w, p.String())
	return err
}

func (s *Summary) writeTolerance(p *page) {
	g := s.Geometry()
	atLeast := ""
	if s.CodeToleranceIsLowerBound {
		atLeast = " (proven so far; the search for more was cut short)"
	}
	p.line("Tolerance", fmt.Sprintf("any %d of the %d members may be lost at once", s.FaultTolerance, s.ringSize()))
	p.line("", fmt.Sprintf("The code survives any %d%s, or %d adjacent; the index keeps its quorum without %d.",
		s.CodeTolerance, atLeast, g.Members-s.K, health.IndexTolerance(s.ringSize())))
	p.line("Fatal pairs", s.fatalPairs())

	g.Code = codec.MDS
	if better := health.FaultToleranceAmong(g, s.ringSize()); better > s.FaultTolerance {
		p.line("Advice", fmt.Sprintf("With code: MDS, any %d members may be lost, for the same space and traffic.", better))
	} else if better = g.Members - s.K; better > s.CodeTolerance && g.Validate() == nil {
		p.line("Advice", fmt.Sprintf("With code: MDS, the shards would survive any %d losses for the same space, but the index's quorum would not.", better))
	}
}

func (s *Summary) fatalPairs() string {
	pairs, complete := s.generator.FatalPairs()
	all := s.Members * (s.Members - 1) / 2
	var names []string
	for _, pair := range pairs {
		names = append(names, fmt.Sprintf("%d+%d", pair[0], pair[1]))
	}
	switch {
	case !complete:
		return fmt.Sprintf("at least %d of %d (the search was cut short) %s", len(pairs), all, shorten(names, ", "))
	case len(pairs) == 0:
		return "none"
	case len(pairs) == all:
		return fmt.Sprintf("all %d", all)
	}
	return fmt.Sprintf("%d of %d: %s", len(pairs), all, shorten(names, ", "))
}

func (s *Summary) writeLoss(p *page, loss Loss) {
	fmt.Fprintf(p, "\nWithout members %s:\n", shorten(numbers(loss.Lost), ", "))
	if loss.Decodable {
		p.line("Data", "survives")
	} else {
		p.line("Data", "is lost")
	}
	if len(loss.Lost) > health.IndexTolerance(s.ringSize()) {
		p.line("Index", "has no quorum, so the ring neither serves nor repairs")
	}
	if loss.RepairHops == nil {
		p.line("Repair", fmt.Sprintf("no chain restores member %d", loss.Lost[0]))
	} else {
		p.line("Repair", fmt.Sprintf("of member %d: %s", loss.Lost[0], links(loss.RepairHops)))
	}
}

func (s *Summary) writeGenerator(p *page) {
	if columns := s.Geometry().Columns(); columns > shownColumns {
		fmt.Fprintf(p, "\nThe generator, %d × %d, is too wide for this page.\n", s.DataSymbols, columns)
		return
	}
	field, format := "GF(2)", " %d"
	if s.Code == codec.MDS {
		field, format = "GF(2⁸), in hex", " %02x"
	}
	fmt.Fprintf(p, "\nGenerator over %s, with a row for each data symbol and a bar between members:\n", field)
	for r, row := range s.generator.Rows() {
		fmt.Fprintf(p, "  x%-3d", r+1)
		for c, coefficient := range row {
			if c > 0 && c%s.Alpha == 0 {
				p.WriteString(" |")
			}
			fmt.Fprintf(p, format, coefficient)
		}
		p.WriteString("\n")
	}
}

func links(symbols []int) string {
	total := 0
	for _, count := range symbols {
		total += count
	}
	return fmt.Sprintf("%s = %d", shorten(numbers(symbols), " + "), total)
}

func numbers(values []int) []string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = strconv.Itoa(value)
	}
	return texts
}

func shorten(entries []string, separator string) string {
	if len(entries) <= shownEntries {
		return strings.Join(entries, separator)
	}
	return strings.Join(entries[:shownEntries-2], separator) + separator + "…" + separator + entries[len(entries)-1]
}
