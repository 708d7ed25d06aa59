package decide_test

import (
	"slices"
	"testing"
	"time"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/health"
)

func blockedSince(kind decide.BlockageKind, since time.Time) func(...int) change {
	return each(func(w *world, i int, m *decide.Member) {
		m.Blockage = decide.Blockage{Kind: kind, Since: since}
		switch kind {
		case decide.Blank:
			refused(i)(w)
			m.Report.Blank = true
		case decide.Unschedulable:
			m.Report, m.Pod, m.NodeState.Elsewhere = nil, &decide.Pod{Unschedulable: true}, m.NodeState.Room
		default:
			crashing(i)(w)
		}
	})
}

// lingeringIn is an agent that outlives its kubelet, and its pod's deletion.
func lingeringIn(phase health.Phase) func(...int) change {
	return each(func(_ *world, _ int, m *decide.Member) {
		if m.Report != nil {
			m.Lingering, m.Report = m.Report, nil
			m.Lingering.Phase, m.Lingering.HandsOver = phase, true
		}
		m.Pod.Terminating, m.Pod.Ready, m.Since, m.NodeState.DeadSince, m.NodeState.Portable = true, false, now, longAgo, true
	})
}

// replacedFor is a member whose new claim is unbound, and whose old volume's node could take it.
func replacedFor(blame decide.Blame) func(...int) change {
	return each(func(w *world, i int, m *decide.Member) {
		m.Report, m.Pod, m.Claim, m.OnNewClaim = nil, &decide.Pod{Unschedulable: true}, &decide.Claim{Unbound: true}, true
		m.NodeState, m.Blockage = decide.NodeState{}, decide.Blockage{}
		keepsVolume(i)(w)
		w.seen.Retained[len(w.seen.Retained)-1].Blame = blame
	})
}

// old edits the volumes that are retained.
func old(edit func(*decide.Volume)) change {
	return func(w *world) {
		for i := range w.seen.Retained {
			edit(&w.seen.Retained[i])
		}
	}
}

var (
	unmountable     = blockedSince(decide.Unmountable, longAgo)
	justUnmountable = blockedSince(decide.Unmountable, recently)
	justAttached    = blockedSince(decide.StillAttached, recently)
	unschedulable   = blockedSince(decide.Unschedulable, longAgo)
	justDrained     = blockedSince(decide.Unschedulable, recently)
	blank           = blockedSince(decide.Blank, longAgo)
	justBlank       = blockedSince(decide.Blank, recently)

	lingering = lingeringIn(health.PhaseJoined)
	closing   = lingeringIn(health.PhaseClosing)
	closed    = lingeringIn(health.PhaseClosed)

	replacedForNode  = replacedFor(decide.BlameNode)
	replacedForDisk  = replacedFor(decide.BlameVolume)
	replacedOnDemand = replacedFor(decide.BlameRequest)

	local        = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Local = true })
	deleted      = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Deleted = true })
	outOfService = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.OutOfService = true })
	reborn       = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Reborn, m.NodeState.Local = true, true })
	autoscaled   = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Autoscaled = true })
	hosted       = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Host = "host" })
	misplaced    = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Misplaced = true })
	unbound      = each(func(_ *world, _ int, m *decide.Member) { m.Claim = &decide.Claim{Unbound: true} })
	room         = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Room = true })
	onlyOwnDisk  = each(func(_ *world, _ int, m *decide.Member) { m.NodeState = decide.NodeState{Local: true, Portable: true} })
	untried      = each(func(_ *world, _ int, m *decide.Member) { m.Pod.Untried = true })
	oversized    = each(func(_ *world, _ int, m *decide.Member) { m.Claim = &decide.Claim{Unbound: true, Oversized: true} })
	bound        = each(func(_ *world, _ int, m *decide.Member) { m.Claim = &decide.Claim{} })
	outgrown     = each(func(_ *world, _ int, m *decide.Member) { m.Claim.TooSmall = true })
	takingBack   = each(func(_ *world, _ int, m *decide.Member) { m.TakeBack = "old" })
	handsOver    = each(func(_ *world, _ int, m *decide.Member) { m.Report.HandsOver = true })
	oldAgent     = each(func(_ *world, _ int, m *decide.Member) { m.Lingering.HandsOver = false })
	answeredNow  = each(func(_ *world, _ int, m *decide.Member) { m.Since = now })
	heardByZero  = each(func(w *world, i int, _ *decide.Member) { w.seen.Members[0].Report.Hears = []int{i} })
	keepsVolume  = each(func(w *world, i int, _ *decide.Member) {
		w.seen.RetainedVolumes++
		w.seen.Retained = append(w.seen.Retained, decide.Volume{Name: "old", Member: i, Last: true, Local: true, Reclaimable: true, Node: "node", Room: true})
	})

	nodeAway  = old(func(v *decide.Volume) { v.Node, v.Room = "", false })
	reserved  = old(func(v *decide.Volume) { v.Reserved = true })
	tooSmall  = old(func(v *decide.Volume) { v.TooSmall = true })
	stale     = old(func(v *decide.Volume) { v.Last = false })
	policyOwn = old(func(v *decide.Volume) { v.Reclaimable = false })
)

func impatient(w *world) { w.want.ReplaceAfter = time.Second }

// lostWith makes some blobs undecodable for want of these members' shards.
func lostWith(members ...int) change {
	return func(w *world) {
		w.ring.Classes = append(w.ring.Classes, health.Class{Geometry: w.ring.Writing, Owed: members, Blobs: 1, Bytes: 1})
	}
}

func TestVolumesThatKeepAMemberFromRunning(t *testing.T) {
	run(t, []scenario{
		{"replaces a volume that cannot be mounted", ed425, changes{unmountable(1)}, decide.Replace, 1, ""},
		{"gives a mount time", ed425, changes{justUnmountable(1)}, decide.Nothing, 0, "cannot be mounted. Unless it recovers"},
		{"keeps an unmountable volume that the ring may need", ed425, changes{unmountable(1), owed(2)}, decide.Nothing, 0, "not safe"},
		{"keeps all when none can be mounted", ed425, changes{unmountable(0, 1, 2, 3)}, decide.Nothing, 0, "not safe"},
		{"keeps it while paused", ed425, changes{unmountable(1), paused}, decide.Nothing, 0, "paused"},
		{"tries a second new volume", ed425, changes{unmountable(1), onNewClaim(1), keepsVolume(1)}, decide.Replace, 1, ""},
		{"tries no third", ed425, changes{unmountable(1), onNewClaim(1), keepsVolume(1, 1)}, decide.Nothing, 0, "have not helped"},
		{"lets Kubernetes detach a volume however short replaceAfter is", ed425, changes{justAttached(1), impatient}, decide.Nothing, 0, "12:07:00Z"},
		{"replaces a volume whose zone cannot take the pod", ed425, changes{unschedulable(1)}, decide.Replace, 1, ""},
		{"waits for a drained node", ed425, changes{justDrained(1)}, decide.Nothing, 0, "12:09:00Z"},
		{"keeps it if no other zone could either", ed425, changes{unschedulable(1), noRoom(1), room(1)}, decide.Nothing, 0, "No node can take it"},
		{"keeps it if new settings may be the cause", ed425, changes{unschedulable(1), untried(1)}, decide.Nothing, 0, "mend the spec"},
		{"keeps it if the ring may need it", ed425, changes{unschedulable(1), crashing(2)}, decide.Nothing, 0, "not safe"},
		{"replaces an empty folder that cannot be written", ed425, changes{blank(1)}, decide.Replace, 1, ""},
		{"keeps that folder if the ring may need its disk back", ed425, changes{blank(1), owed(2)}, decide.Nothing, 0, "not safe"},
		{"renews an unbound claim of a size that was taken back", ed425, changes{pending(1), oversized(1), crashing(2)}, decide.RenewClaim, 1, ""},
		{"renews it only once the next would differ", ed425, changes{pending(1), oversized(1), templatePending}, decide.Nothing, 0, ""},
	})
}

func TestNodesThatAreGone(t *testing.T) {
	gone := changes{justDied(2), deleted(2), local(2)}
	with := func(more ...change) changes { return slices.Concat(gone, more) }
	run(t, []scenario{
		{"does not wait out replaceAfter for a deleted node", ed425, gone, decide.Replace, 2, ""},
		{"gives it time to register again", ed425, with(deadSince(now)(2)), decide.Nothing, 0, "12:00:30Z (spec.repair.deletedNodeGrace)"},
		{"keeps its claim if the ring may need the disk", ed425, with(owed(0)), decide.Nothing, 0, "not safe"},
		{"keeps its claim until there is another node", ed425, with(noRoom(2)), decide.Nothing, 0, "No node"},
		{"leaves an autoscaler a pod to make a node for", ed425, with(noRoom(2), autoscaled(2)), decide.Replace, 2, ""},
		{"waits for a zone to get another node", ed425, changes{pending(2), justDied(2), deleted(2)}, decide.Nothing, 0, "replaceAfter"},
		{"does not wait for a node that is back without its disk", ed425, changes{justBlank(2), reborn(2)}, decide.Replace, 2, ""},
		{"nor for one that is back without the volume's path", ed425, changes{justUnmountable(2), reborn(2)}, decide.Replace, 2, ""},
		{"gives a new volume on a new node the full time", ed425, changes{justUnmountable(2), reborn(2), onNewClaim(2)}, decide.Nothing, 0, "replaceAfter"},
		{"frees a pod at once on a node that is out of service", ed425, changes{deadSince(now)(2), portable(2), outOfService(2), answeredNow(2)}, decide.FreePod, 2, ""},
		{"takes such a node's disk for gone", ed425, changes{justDied(2), local(2), outOfService(2)}, decide.Replace, 2, ""},
	})
}

func TestAgentsThatOutliveTheirKubelets(t *testing.T) {
	run(t, []scenario{
		{"has the volume closed first", ed425, changes{lingering(2)}, decide.CloseVolume, 2, ""},
		{"waits until it is", ed425, changes{closing(2)}, decide.Nothing, 0, "has yet to close"},
		{"then frees the pod", ed425, changes{closed(2)}, decide.FreePod, 2, ""},
		{"never frees an agent that cannot be told", ed425, changes{lingering(2), oldAgent(2), outOfService(2)}, decide.Nothing, 0, "power the node off"},
		{"closes none that the ring needs", ed425, changes{lingering(2), crashing(0)}, decide.Nothing, 0, "cannot spare it"},
		{"moves two of them in turn", ed425, changes{lingering(1, 2)}, decide.CloseVolume, 1, ""},
		{"and the second only when the first is back", ed425, changes{lingering(2), pending(1)}, decide.Nothing, 0, "cannot spare it"},
		{"closes none while paused", ed425, changes{lingering(2), paused}, decide.Nothing, 0, "paused"},
		{"takes no single lost answer for death", ed425, changes{dead(2), portable(2), answeredNow(2)}, decide.Nothing, 0, "only just gone silent"},
		{"frees none while it is cut off itself", ed425, changes{dead(2), portable(2), silent(0, 1, 3)}, decide.Nothing, 0, "proves nothing"},
		{"frees pods when every node is dead", ed425, changes{dead(0, 1, 2, 3), portable(0, 1, 2, 3)}, decide.FreePod, 0, ""},
		{"has a volume closed before it is replaced, since it may be taken back", ed425, changes{lingering(2), requested(2)}, decide.CloseVolume, 2, ""},
		{"and replaces it then", ed425, changes{closed(2), requested(2)}, decide.Replace, 2, ""},
		{"frees no agent that another member reaches", ed425, changes{dead(2), portable(2), heardByZero(2)}, decide.Nothing, 0, "still reach its agent"},
	})
}

func TestReplacementsThatFindNoPlace(t *testing.T) {
	run(t, []scenario{
		{"returns to the old volume when its node is back", ed425, changes{replacedForNode(1)}, decide.TakeBack, 1, ""},
		{"returns when the ring needs it most", ed425, changes{replacedForNode(1), dead(2)}, decide.TakeBack, 1, ""},
		{"waits while that node is away", ed425, changes{replacedForNode(1), nodeAway}, decide.Nothing, 0, ""},
		{"reserves it once", ed425, changes{replacedForNode(1), reserved}, decide.Nothing, 0, ""},
		{"gives up a bound claim that never ran", ed425, changes{replacedForNode(1), bound(1)}, decide.TakeBack, 1, ""},
		{"keeps a bound claim that the ring may need", ed425, changes{replacedForNode(1), bound(1), owed(2)}, decide.Nothing, 0, ""},
		{"does not return to a volume that the ring has retired", ed425, changes{replacedForNode(1), bound(1), rebuilding(1)}, decide.Nothing, 0, ""},
		{"nor to one from before the last", ed425, changes{replacedForNode(1), stale}, decide.Nothing, 0, "Add a volume"},
		{"nor to one that failed", ed425, changes{replacedForDisk(1)}, decide.Nothing, 0, "is retained on the node"},

		{"keeps a failing volume that has the only disk", ed425, changes{failed(1), onlyOwnDisk(1)}, decide.Nothing, 0, "gives up the old volume"},
		{"replaces it on request", ed425, changes{failed(1), onlyOwnDisk(1), requested(1)}, decide.Replace, 1, ""},
		{"then releases it for its disk", ed425, changes{replacedOnDemand(1)}, decide.ReleaseVolumes, 1, ""},
		{"but not if the survivors cannot spare it", ed425, changes{replacedOnDemand(1), crashing(2)}, decide.Nothing, 0, "not safe"},
		{"nor while paused", ed425, changes{replacedOnDemand(1), paused}, decide.Nothing, 0, "paused"},
		{"nor while another volume may be on its way", ed425, changes{replacedOnDemand(1), room(1), answeredNow(1)}, decide.Nothing, 0, ""},
		{"nor if its disk is too small for the next claim", ed425, changes{replacedOnDemand(1), tooSmall}, decide.Nothing, 0, "would not do"},
		{"and does not begin then", ed425, changes{onlyOwnDisk(1), requested(1), outgrown(1)}, decide.Nothing, 0, "No node can take it"},
		{"hands back a volume that nothing would empty", ed425, changes{replacedOnDemand(1), policyOwn}, decide.TakeBack, 1, ""},
		{"takes a later request as the word to give one up", ed425, changes{replacedForDisk(1), requested(1)}, decide.Replace, 1, ""},
	})
}

func TestTakingAVolumeBack(t *testing.T) {
	asked := changes{keepsVolume(1), takingBack(1), lostWith(1, 3)}
	with := func(more ...change) changes { return slices.Concat(asked, more) }
	run(t, []scenario{
		{"sets the present volume aside, although data is lost", ed425, asked, decide.TakeBack, 1, ""},
		{"keeps it while other data needs it", ed425, with(owed(2)), decide.Nothing, 0, "cannot spare its present volume"},
		{"keeps it while another member is rebuilt", ed425, with(rebuilding(3)), decide.Nothing, 0, "cannot spare its present volume"},
		{"keeps it while the old node is away", ed425, with(nodeAway), decide.Nothing, 0, "bring its node back"},
		{"keeps it if no claim would get the old one", ed425, with(tooSmall), decide.Nothing, 0, "smaller than"},
		{"finishes a step that was cut short", ed425, with(reserved, claimDeleted(1)), decide.TakeBack, 1, ""},
		{"lets the pod go", ed425, with(reserved, claimDeleted(1), terminating(1)), decide.Nothing, 0, "is reserved"},
		{"puts the pod beside another member", ed425, changes{takingBack(1), unschedulable(1), hosted(1)}, decide.PlacePod, 1, ""},
		{"revives the volume rather than replace it", ed425, changes{takingBack(1), retired(1), handsOver(1)}, decide.Revive, 1, ""},
		{"says how to with an older release", ed425, changes{takingBack(1), retired(1)}, decide.Nothing, 0, "ringstore revive"},
		{"releases no volume meanwhile", ed425, changes{keepsVolume(1), takingBack(1), nodeAway}, decide.Nothing, 0, ""},
	})
}

func TestAPodThatWasScheduledByAnEarlierClaim(t *testing.T) {
	run(t, []scenario{
		{"is deleted if its node cannot mount the volume", ed425, changes{justUnmountable(1), misplaced(1)}, decide.DeletePod, 1, ""},
		{"also while the volume is taken back", ed425, changes{takingBack(1), justUnmountable(1), misplaced(1)}, decide.DeletePod, 1, ""},
		{"is deleted if nothing will make its volume", ed425, changes{crashing(1), unbound(1)}, decide.DeletePod, 1, ""},
		{"stays if it runs, although its node has other labels now", ed425, changes{misplaced(1)}, decide.Nothing, 0, ""},
	})
}

func TestBlockingPublicAccessWaitsForNoOtherStep(t *testing.T) {
	public := func(w *world) { w.ring.Settings.PublicAccess = true }
	run(t, []scenario{{"with a member to replace", ed425, changes{public, requested(1)}, decide.Configure, 0, ""}})
}

func TestWhoIsSpare(t *testing.T) {
	for name, c := range map[string]struct {
		after changes
		spare []int
	}{
		"no member of a whole ring":               {nil, nil},
		"one that is down":                        {changes{crashing(1)}, []int{1}},
		"one whose volume has failed":             {changes{failed(1)}, []int{1}},
		"not one that serves, ready or not":       {changes{gatewayDown(1), rebuilding(1)}, nil},
		"not one whose shards the ring needs":     {changes{crashing(1), owed(2)}, nil},
		"no one when there is no quorum":          {changes{dead(1, 2)}, nil},
		"no one when the operator reaches none":   {changes{silent(0, 1, 2, 3)}, nil},
		"all of a ring that has yet to be formed": {changes{neverJoined(0, 1, 2, 3), noFounders}, []int{0, 1, 2, 3}},
	} {
		w := newWorld(ed425)
		for _, apply := range c.after {
			apply(w)
		}
		w.decide()
		if got := slices.DeleteFunc([]int{0, 1, 2, 3}, func(i int) bool { return !w.seen.Spare(i) }); !slices.Equal(got, c.spare) {
			t.Errorf("%s: members %v are spare, want %v", name, got, c.spare)
		}
	}
}

func TestTheFormerNameOfNodeStateStillCounts(t *testing.T) {
	site := each(func(_ *world, _ int, m *decide.Member) { m.Site, m.NodeState = m.NodeState, decide.NodeState{} })
	run(t, []scenario{{"replaces a volume on a dead node", ed425, changes{dead(2), site(2)}, decide.Replace, 2, ""}})
}
