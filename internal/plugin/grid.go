package plugin

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ringstore.io/ringstore/api/v1alpha1"
)

const (
	marksToALine = 32
	// listedMembers is how many members that need a look get a line of their own.
	listedMembers = 10
)

// grid draws the members of a ring with a width, which have no one order: a mark for each, and a line
// for those that are not well.
func (p *picture) grid() {
	members := p.ring.Status.Members
	var unwell []v1alpha1.MemberStatus
	var voters []string
	p.WriteString("\n")
	for row := range slices.Chunk(members, marksToALine) {
		var marks string
		for i, m := range row {
			if i > 0 && i%8 == 0 {
				marks += " "
			}
			mark, c := markOf(m.State)
			if marks += p.paint(c, mark); m.State != v1alpha1.MemberWhole || m.Message != "" {
				unwell = append(unwell, m)
			}
			if m.Voter {
				voters = append(voters, fmt.Sprint(m.Ordinal))
			}
		}
		p.field(fmt.Sprintf("  %d-%d", row[0].Ordinal, row[len(row)-1].Ordinal), marks)
	}
	p.WriteString("\n")
	for _, m := range unwell[:min(len(unwell), listedMembers)] {
		mark, c := markOf(m.State)
		line := fmt.Sprintf("  %s  %s  %s  %s  %s", p.paint(c, mark), p.pod(m.Ordinal), p.paint(c, string(m.State)), cmp.Or(m.Node, "-"), m.Message)
		p.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	if more := len(unwell) - listedMembers; more > 0 {
		fmt.Fprintf(p, "  and %d more, which -o yaml lists\n", more)
	}
	if len(unwell) > 0 {
		p.WriteString("\n")
	}
	p.field("Members", fmt.Sprintf("%d of %d are whole; %s vote", p.ring.Status.WholeMembers, len(members), cmp.Or(strings.Join(voters, ", "), "none")))
}
