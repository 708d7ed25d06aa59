package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
)

// tone is how good something is. It names a colour in the style sheet.
type tone string

const good, busy, warn, bad tone = "good", "busy", "warn", "bad"

var worstFirst = []tone{bad, warn, busy, good}

var tones = map[health.MemberCondition]tone{
	health.Whole: good, health.Starting: busy, health.Rebuilding: busy, health.CatchingUp: busy, health.Slow: warn,
}

type ringView struct {
	// Problem takes the place of all else if the member cannot say.
	Problem  string
	Tone     tone
	Headline string
	Messages []string
	Figures  []figure
	Works    []work
	Drawing  drawing
	// Centre is in the middle of the drawing.
	Centre figure
	// Members has those that are not whole first. Nodes is empty unless some node has several.
	Members []memberView
	Nodes   []nodeView
	At      time.Time
}

type figure struct {
	Name, Value, Note string
	Tone              tone
}

// work is a repair, a move or a reshape that is running.
type work struct {
	Name, Detail, Left string
	Percent            int
}

type memberView struct {
	Ordinal              int
	State, Node, Problem string
	Tone                 tone
	Leads, Receives      bool
	Used, Capacity       int64
}

// Percent is the share of the volume that is taken.
func (m memberView) Percent() int { return percent(m.Used, m.Capacity) }

type nodeView struct {
	Name    string
	Members []memberView
}

func (v *visit) ringPage() error { return v.showRing("ring") }

func (v *visit) liveRing() error { return v.showRing("live") }

func (v *visit) showRing(template string) error {
	frame := page{Title: "The ring", Tab: "ring"}
	seen, err := v.surveyor.look(v.request.Context(), v.Agent)
	if err != nil {
		return render(v, http.StatusServiceUnavailable, template, frame, ringView{Problem: failureOf(err).message})
	}
	return render(v, http.StatusOK, template, frame, describeRing(seen))
}

func describeRing(seen sighting) ringView {
	said := status.OfRecord(seen.State, seen.at)
	view := ringView{At: seen.at, Works: worksOf(seen.State)}
	byNode := map[string][]memberView{}
	for _, m := range seen.Members {
		member := memberView{
			Ordinal: m.Ordinal, State: string(m.Condition), Tone: cmp.Or(tones[m.Condition], bad),
			Node: seen.nodes[m.Ordinal], Problem: said.Members[m.Ordinal].Message,
		}
		if m.Condition == health.CatchingUp {
			member.State = "Catching up"
		}
		if r := m.Report; r != nil {
			member.Used, member.Capacity = max(0, r.CapacityBytes-r.FreeBytes), r.CapacityBytes
			member.Leads, member.Receives = r.IsLeader, r.Repair != nil || r.MoveBytesPerSecond > 0
		}
		view.Members = append(view.Members, member)
		if member.Node != "" {
			byNode[member.Node] = append(byNode[member.Node], member)
		}
	}
	var groups [][]int
	for _, name := range slices.Sorted(maps.Keys(byNode)) {
		view.Nodes, groups = append(view.Nodes, nodeView{name, byNode[name]}), append(groups, nil)
		for _, m := range byNode[name] {
			groups[len(groups)-1] = append(groups[len(groups)-1], m.Ordinal)
		}
	}
	view.Figures = figuresOf(seen.State, said)
	if slices.ContainsFunc(groups, func(members []int) bool { return len(members) > 1 }) {
		view.Figures[0].Note = fmt.Sprintf("or %s; %s", plural(seen.GroupTolerance(groups), "node"), view.Figures[0].Note)
	} else {
		view.Nodes = nil
	}
	view.Drawing = draw(view.Members, flowsOf(seen.State))
	view.Centre = figure{Value: strconv.Itoa(seen.RemainingTolerance), Name: "may still be lost", Note: "of " + plural(len(seen.Members), "member")}
	if len(view.Works) > 0 {
		first := view.Works[0]
		view.Centre = figure{Value: fmt.Sprint(first.Percent, "%"), Name: strings.ToLower(strings.Split(first.Name, " member")[0]), Note: first.Left}
	}
	slices.SortStableFunc(view.Members, func(a, b memberView) int { return slices.Index(worstFirst, a.Tone) - slices.Index(worstFirst, b.Tone) })
	view.judge(said)
	return view
}

// flowsOf leaves out those to a member whose work has stalled, since nothing flows there.
func flowsOf(state health.State) (links []health.Link) {
	for _, m := range state.Members {
		if m.Report != nil && len(m.Report.Stalls) == 0 {
			for _, link := range m.Report.Flows {
				links = health.AddLink(links, link)
			}
		}
	}
	return links
}

// judge goes by the conditions, so that the console and kubectl say the same. The members must be sorted.
func (r *ringView) judge(said v1alpha1.RingStoreStatus) {
	holds := func(condition string) bool { return meta.IsStatusConditionTrue(said.Conditions, condition) }
	switch {
	case holds(v1alpha1.ConditionDataLoss):
		r.Tone, r.Headline = bad, "Data is lost"
	case !holds(v1alpha1.ConditionAvailable):
		r.Tone, r.Headline = bad, "The ring does not serve in full"
	case holds(v1alpha1.ConditionReady) && holds(v1alpha1.ConditionSpaceLow):
		r.Tone, r.Headline = warn, "Space is low"
	case holds(v1alpha1.ConditionReady):
		r.Tone, r.Headline = good, "The ring is whole"
	case holds(v1alpha1.ConditionRepairing) && r.Members[0].Tone != bad:
		r.Tone, r.Headline = busy, "The ring is repairing itself"
	case holds(v1alpha1.ConditionDegraded):
		r.Tone, r.Headline = warn, "The ring is degraded"
	default:
		r.Tone, r.Headline = warn, "The ring is not ready"
	}
	r.Messages = []string{meta.FindStatusCondition(said.Conditions, v1alpha1.ConditionReady).Message}
	if holds(v1alpha1.ConditionSpaceLow) {
		r.Messages = append(r.Messages, meta.FindStatusCondition(said.Conditions, v1alpha1.ConditionSpaceLow).Message)
	}
}

func figuresOf(state health.State, said v1alpha1.RingStoreStatus) []figure {
	tolerance := figure{"May still be lost", plural(state.RemainingTolerance, "member"), plural(state.FaultTolerance, "member") + " when whole", good}
	if state.RemainingTolerance < max(1, state.FaultTolerance) {
		tolerance.Tone = warn
	}
	geometry := state.Ring.Settings.Geometry
	figures := []figure{
		tolerance,
		{Name: "Stored", Value: formatBytes(state.Ring.Bytes), Note: formatCount(state.Ring.Objects) + " objects"},
		{Name: "Volumes", Value: fmt.Sprint(said.UsedPercent, "% full"), Note: formatBytes(state.UsedBytes) + " of " + formatBytes(state.CapacityBytes)},
		{Name: "Code", Value: geometry.String(), Note: fmt.Sprintf("%.2f× the data", float64(geometry.Members*geometry.Alpha)/float64(max(1, geometry.DataSymbols)))},
	}
	if last := said.LastRebuild; last != nil {
		figures = append(figures, figure{
			Name: "Last rebuild", Value: formatBytes(last.BytesRestored) + " in " + formatSeconds(last.Seconds),
			Note: fmt.Sprintf("member %d, %s", last.Member, formatMoment(last.FinishedAt.Time)),
		})
	}
	return figures
}

func timeLeft(seconds int64) string {
	if seconds == 0 {
		return ""
	}
	return "about " + formatSeconds(seconds) + " left"
}

func worksOf(state health.State) (works []work) {
	for _, repair := range state.Repairs {
		progress, verb := status.ProgressOf(repair), "Catching up"
		if state.Members[repair.Member].Condition == health.Rebuilding {
			verb = "Rebuilding"
		}
		works = append(works, work{
			Name: fmt.Sprint(verb, " member ", repair.Member), Percent: int(progress.Percent), Left: timeLeft(progress.SecondsLeft),
			Detail: fmt.Sprintf("%s of %s restored, at %s/s", formatBytes(progress.BytesRestored), formatBytes(progress.BytesTotal),
				formatBytes(progress.BytesRestored/max(1, progress.Seconds))),
		})
	}
	if state.MoveBytes > 0 {
		name := "Moving shards"
		if len(state.Healing) > 0 {
			name = "Healing"
		}
		works = append(works, work{name, formatBytes(state.MoveBytes) + " of shards have yet to reach their new members", timeLeft(int64(state.MoveLeft.Seconds())), int(100 * state.MoveDone)})
	}
	if state.Reshaping {
		works = append(works, work{"Re-encoding", "to " + state.Ring.Settings.Geometry.String(), timeLeft(int64(state.ReshapeLeft.Seconds())), int(100 * state.ReshapeDone)})
	}
	return works
}
