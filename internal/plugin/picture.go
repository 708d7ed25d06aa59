package plugin

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/status"
)

const (
	barWidth     = 24
	textWidth    = 68
	linksToALine = 3
	// roomyMembers is the largest ring that still fits a screen with a line for each link.
	roomyMembers = 10
)

// color is a terminal's code for one.
type color int

const (
	red color = 31 + iota
	green
	yellow
)

// picture is a ring's status for people.
type picture struct {
	strings.Builder
	ring    *v1alpha1.RingStore
	colored bool
}

func draw(ring *v1alpha1.RingStore, colored bool) string {
	p := &picture{ring: ring, colored: colored}
	g := status.Geometry(ring.Spec)
	p.field("Ring", ring.Namespace+"/"+ring.Name)
	members := fmt.Sprint(ring.Spec.Members, " members")
	if ring.Spec.Width != 0 {
		members += fmt.Sprint(", width ", ring.Spec.Width)
	}
	p.field("Geometry", fmt.Sprintf("%s, alpha %d, %s, %s; data takes %.2f× its size",
		members, g.Alpha, counted(g.DataSymbols, "data symbol"), g.Code, g.Overhead()))
	p.conditions()
	if len(ring.Status.Members) > 0 {
		if ring.Spec.Width == 0 {
			p.members()
		} else {
			p.grid()
		}
		p.figures()
		p.work()
	}
	return p.String()
}

func (p *picture) field(label, text string) { fmt.Fprintf(p, "%-12s%s\n", label, text) }

// paragraph continues a field with text that is broken into lines.
func (p *picture) paragraph(text string) {
	var line string
	for word := range strings.FieldsSeq(text) {
		if line != "" && len(line)+len(word) > textWidth {
			p.field("", strings.TrimSpace(line))
			line = ""
		}
		line += word + " "
	}
	if line != "" {
		p.field("", strings.TrimSpace(line))
	}
}

func (p *picture) paint(c color, text string) string {
	if !p.colored {
		return text
	}
	return fmt.Sprintf("\x1b[%dm%s\x1b[0m", c, text)
}

func (p *picture) conditions() {
	all := p.ring.Status.Conditions
	ready := meta.FindStatusCondition(all, v1alpha1.ConditionReady)
	switch {
	case ready == nil:
		p.field("State", p.paint(yellow, "Unknown"))
		p.paragraph("The operator has not seen this ring. Check that it runs, and that it serves this namespace.")
		return
	case ready.Status == metav1.ConditionTrue:
		p.field("State", p.paint(green, "Ready"))
	case meta.IsStatusConditionTrue(all, v1alpha1.ConditionDataLoss):
		p.field("State", p.paint(red, "Data lost ("+ready.Reason+")"))
	case meta.IsStatusConditionTrue(all, v1alpha1.ConditionAvailable):
		p.field("State", p.paint(yellow, "Serving, but not ready ("+ready.Reason+")"))
	default:
		p.field("State", p.paint(red, "Not serving ("+ready.Reason+")"))
	}
	p.paragraph(ready.Message)
	if p.ring.Status.ObservedGeneration != p.ring.Generation {
		p.paragraph("The operator has not yet seen the latest change of the spec.")
	}
	for _, warning := range []string{v1alpha1.ConditionDegraded, v1alpha1.ConditionSpaceLow} {
		if c := meta.FindStatusCondition(all, warning); c != nil && c.Status == metav1.ConditionTrue && !strings.Contains(ready.Message, c.Message) {
			p.field(c.Type, p.paint(yellow, c.Reason))
			p.paragraph(c.Message)
		}
	}
}

// members draws a loop with the members on its right side. Data flows up that side, from each
// successor to its predecessor.
func (p *picture) members() {
	members := p.ring.Status.Members
	var nameWidth, stateWidth, nodeWidth int
	for _, m := range members {
		nameWidth, stateWidth, nodeWidth = max(nameWidth, len(p.pod(m.Ordinal))), max(stateWidth, len(m.State)), max(nodeWidth, len(m.Node))
	}
	p.WriteString("\n  ╭──◀──╮\n")
	for i, m := range members {
		if i > 0 && len(members) <= roomyMembers {
			p.WriteString("  │     ▲\n")
		}
		mark, c := markOf(m.State)
		line := fmt.Sprintf("  │     %s  %-*s  %s  %-*s  %s", p.paint(c, mark), nameWidth, p.pod(m.Ordinal),
			p.paint(c, fmt.Sprintf("%-*s", stateWidth, m.State)), nodeWidth, cmp.Or(m.Node, "-"), m.Message)
		p.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	p.WriteString("  ╰──▶──╯\n\n")
}

func markOf(state v1alpha1.MemberState) (string, color) {
	switch state {
	case v1alpha1.MemberWhole:
		return "●", green
	case v1alpha1.MemberStarting, v1alpha1.MemberRebuilding, v1alpha1.MemberCatchingUp, v1alpha1.MemberSlow:
		return "◐", yellow
	}
	return "○", red
}

func (p *picture) pod(ordinal int32) string { return children.PodName(p.ring.Name, int(ordinal)) }

func (p *picture) figures() {
	s := &p.ring.Status
	margin := counted(s.RemainingTolerance, "member")
	if s.NodeTolerance != nil {
		margin += ", or " + counted(*s.NodeTolerance, "node")
	}
	if s.ZoneTolerance != nil {
		margin += ", or " + counted(*s.ZoneTolerance, "zone")
	}
	if s.RemainingTolerance < s.FaultTolerance {
		margin = p.paint(yellow, margin) + fmt.Sprintf(" (%s when whole)", counted(s.FaultTolerance, "member"))
	}
	p.field("May lose", margin)
	if s.LostObjects > 0 {
		p.field("Lost", p.paint(red, counted(s.LostObjects, "object")))
	}
	var retained []string
	for _, volume := range s.RetainedVolumes {
		retained = append(retained, volume.Name+" of "+children.PodName(p.ring.Name, int(volume.Member)))
	}
	if len(retained) > 0 {
		p.field("Retained", strings.Join(retained, ", "))
	}
	if s.CapacityBytes > 0 {
		p.field("Space", fmt.Sprintf("%s  %s of %s", bar(s.UsedPercent), size(s.UsedBytes), size(s.CapacityBytes)))
	}
	if s.Endpoint != "" {
		p.field("Endpoint", s.Endpoint)
	}
	p.level()
	if c := meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionEncrypted); c != nil {
		p.field("At rest", c.Reason)
		if !strings.Contains(meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionReady).Message, c.Message) {
			p.paragraph(c.Message)
		}
	}
}

func (p *picture) level() {
	if p.ring.Status.FeatureLevel == 0 {
		return
	}
	p.field("Features", fmt.Sprintf("level %d", p.ring.Status.FeatureLevel))
	if c := meta.FindStatusCondition(p.ring.Status.Conditions, v1alpha1.ConditionProgressing); c != nil && strings.HasPrefix(c.Reason, "FeatureLevel") {
		p.paragraph(c.Message)
	}
}

func (p *picture) work() {
	s := &p.ring.Status
	if s.Reshape != nil {
		p.field("Reshape", bar(s.Reshape.Percent)+timeLeft(*s.Reshape))
	}
	if s.Rebalance != nil {
		p.field("Rebalance", bar(s.Rebalance.Percent)+timeLeft(*s.Rebalance))
	}
	if r := s.Repair; r != nil {
		p.field("Repair", fmt.Sprintf("%s  %s of %s%s", bar(r.Percent), size(r.BytesRestored), size(r.BytesTotal), timeLeft(r.Progress)))
		p.chain(r.RepairTraffic)
	} else if r := s.LastRepair; r != nil {
		p.result("Last repair", r)
		p.chain(r.RepairTraffic)
	}
	if r := s.LastRebuild; r != nil && !equality.Semantic.DeepEqual(r, s.LastRepair) {
		p.result("Rebuilt", r)
	}
}

func (p *picture) result(label string, r *v1alpha1.RepairResult) {
	p.field(label, fmt.Sprintf("%s got %s in %v, moving %s, at %s", p.pod(r.Member), size(r.BytesRestored),
		time.Duration(r.Seconds)*time.Second, size(r.BytesMoved), r.FinishedAt.UTC().Format("2006-01-02 15:04 MST")))
}

// chain draws the links of a repair, nearest first. A link that does not continue the last one
// starts a new line.
func (p *picture) chain(repair v1alpha1.RepairTraffic) {
	var lines []string
	for chunk := range slices.Chunk(repair.Links, linksToALine) {
		for i, link := range chunk {
			if i == 0 || link.To != chunk[i-1].From {
				lines = append(lines, p.pod(link.To))
			}
			lines[len(lines)-1] += fmt.Sprintf(" ◀─%s─ %s", size(link.Bytes), p.pod(link.From))
		}
	}
	for _, line := range lines {
		p.field("", line)
	}
}

func bar(percent int32) string {
	filled := int(min(max(percent, 0), 100)) * barWidth / 100
	return fmt.Sprintf("%s%s %3d%%", strings.Repeat("█", filled), strings.Repeat("░", barWidth-filled), percent)
}

func timeLeft(progress v1alpha1.Progress) string {
	if progress.SecondsLeft == 0 {
		return ""
	}
	return fmt.Sprintf(", %v left", time.Duration(progress.SecondsLeft)*time.Second)
}

func size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }
