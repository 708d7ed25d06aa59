package decide_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

type changes = []change

// scenario is what has happened to a whole ring, and the one step that must follow.
type scenario struct {
	name   string
	ring   codec.Geometry
	after  changes
	action decide.Action
	member int
	// waits is part of what status must say that the operator waits for.
	waits string
}

func run(t *testing.T, scenarios []scenario) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			w := newWorld(s.ring)
			for _, apply := range s.after {
				apply(w)
			}
			step := w.decide()
			if step.Action != s.action || step.Member != s.member {
				t.Errorf("got %+v, want %q of member %d", step, s.action, s.member)
			}
			if s.waits != "" && !slices.ContainsFunc(step.Waits, func(w decide.Wait) bool { return strings.Contains(w.Message, s.waits) }) {
				t.Errorf("waits for %q, want one with %q", step.Waits, s.waits)
			}
		})
	}
}

func TestDeadNodes(t *testing.T) {
	run(t, []scenario{
		{"leaves a whole ring alone", ed425, nil, decide.Nothing, 0, ""},
		{"replaces a node-local volume", ed425, changes{dead(2)}, decide.Replace, 2, ""},
		{"replaces a volume whose pod is Pending on the dead node", ed425, changes{pending(2), dead(2)}, decide.Replace, 2, ""},
		{"waits out replaceAfter", ed425, changes{justDied(2)}, decide.Nothing, 0, "12:09:00Z"},
		{"keeps a member that serves though its kubelet is dead", ed425, changes{kubeletDead(2)}, decide.Nothing, 0, ""},
		{"reuses a volume that can attach elsewhere", ed425, changes{dead(2), portable(2)}, decide.FreePod, 2, ""},
		{"reuses volumes when the ring is down for want of them", ed425, changes{dead(1, 2), portable(1, 2)}, decide.FreePod, 1, ""},
		{"waits out replaceAfter before it frees a pod", ed425, changes{justDied(2), portable(2)}, decide.Nothing, 0, "replaceAfter"},
		{"keeps the claim when no node could take the member", ed425, changes{dead(2), noRoom(2)}, decide.Nothing, 0, "No node"},
		{"keeps the claim while paused", ed425, changes{dead(2), paused}, decide.Nothing, 0, "paused"},
		{"frees no pod while paused", ed425, changes{dead(2), portable(2), paused}, decide.Nothing, 0, "paused"},
		{"keeps the claims when the rest cannot decode", ed425, changes{dead(1, 2)}, decide.Nothing, 0, "not safe"},
		{"keeps the claims when the rest can decode, but has no quorum", mds411, changes{dead(1, 2)}, decide.Nothing, 0, "votes"},
		{"keeps the claim when another member lacks a shard", ed425, changes{dead(2), owed(0)}, decide.Nothing, 0, "not safe"},
		{"keeps the claims of a pair that ED does not survive", ed614, changes{dead(0, 2)}, decide.Nothing, 0, "not safe"},
		{"replaces the first of a pair that ED survives", ed614, changes{dead(0, 1)}, decide.Replace, 0, ""},
		{"replaces one member at a time", mds614, changes{dead(4), pending(1), onNewClaim(1)}, decide.Nothing, 0, "once member 1"},
		{"replaces the second once the first is whole", mds614, changes{dead(4), retainedVolume}, decide.Replace, 4, ""},
		{"replaces a replacement whose own node died", mds614, changes{rebuilding(1), onNewClaim(1), dead(1, 4)}, decide.Replace, 1, ""},
		{"keeps every claim when it reaches no member", ed425, changes{dead(0), silent(1, 2, 3)}, decide.Nothing, 0, "not safe"},
	})
}

func TestBrokenMembers(t *testing.T) {
	run(t, []scenario{
		{"deletes a pod that is Pending on a claim that is gone", ed425, changes{pending(1), claimGone(1), paused}, decide.DeletePod, 1, ""},
		{"leaves a Pending pod that has its claim", ed425, changes{pending(1)}, decide.Nothing, 0, ""},
		{"replaces a lost claim whose pod cannot start", ed425, changes{crashing(1), claimLost(1)}, decide.Replace, 1, ""},
		{"keeps a lost claim while its member serves", ed425, changes{claimLost(1)}, decide.Nothing, 0, ""},
		{"keeps a lost claim whose volume the ring may need back", ed425, changes{pending(1), claimLost(1), crashing(2)}, decide.Nothing, 0, "not safe"},
		{"leaves a wiped volume to its agent", ed425, changes{wiped(1)}, decide.Nothing, 0, ""},
		{"never takes a crash loop for a lost volume", ed425, changes{crashing(1)}, decide.Nothing, 0, ""},
		{"leaves a refused volume to a person", ed425, changes{refused(1)}, decide.Nothing, 0, ""},
		{"replaces a volume that keeps giving errors", ed425, changes{failed(1)}, decide.Replace, 1, ""},
		{"gives a failing volume time to recover", ed425, changes{justFailed(1)}, decide.Nothing, 0, "I/O errors"},
		{"keeps a failing volume that the ring may need", ed425, changes{failed(1), crashing(2)}, decide.Nothing, 0, "not safe"},
		{"replaces a retired volume at once", ed425, changes{retired(1)}, decide.Replace, 1, ""},
		{"restarts a member that hangs", ed425, changes{silent(1)}, decide.DeletePod, 1, ""},
		{"restarts none when all are silent", ed425, changes{silent(0, 1, 2, 3)}, decide.Nothing, 0, ""},
		{"restarts no silent member that holds a deleted claim", ed425, changes{silent(1), claimDeleted(1), owed(2)}, decide.Nothing, 0, "not safe"},
	})
}

func TestRequestsAndDeletedClaims(t *testing.T) {
	run(t, []scenario{
		{"replaces a member on request", ed425, changes{requested(3)}, decide.Replace, 3, ""},
		{"replaces a refused volume on request", ed425, changes{refused(3), requested(3)}, decide.Replace, 3, ""},
		{"holds a request that is not safe", ed425, changes{requested(3), crashing(0)}, decide.Nothing, 0, "not safe"},
		{"holds a request while a pod is on its way out", ed425, changes{requested(3), terminating(0)}, decide.Nothing, 0, "not safe"},
		{"holds a request until a new claim would have the new size", ed425, changes{requested(3), templatePending}, decide.Nothing, 0, "StatefulSet"},
		{"holds a request during a rebuild", mds614, changes{requested(3), rebuilding(0)}, decide.Nothing, 0, "once member 0"},
		{"finishes a replacement that was cut short first", mds614, changes{dead(1, 4), claimDeleted(4), terminating(4)}, decide.Replace, 4, ""},
		{"lets a deleted pod and claim go by themselves", ed425, changes{claimDeleted(1), terminating(1)}, decide.Nothing, 0, ""},
		{"takes deleted claims one at a time", ed425, changes{claimDeleted(0, 1, 2, 3)}, decide.Replace, 0, ""},
		{"keeps the pods that hold the other deleted claims", ed425, changes{claimDeleted(0, 1, 2, 3), terminating(0)}, decide.Nothing, 0, "not safe"},
		{"releases the old volume once the ring is whole", ed425, changes{retainedVolume}, decide.ReleaseVolumes, 0, ""},
		{"retains the old volume during the rebuild", ed425, changes{retainedVolume, rebuilding(1)}, decide.Nothing, 0, ""},
		{"retains the old volume while its pod still runs on it", ed425, changes{retainedVolume, claimDeleted(1), paused}, decide.Nothing, 0, ""},
	})
}

func TestRollingUpdates(t *testing.T) {
	all := outdated(0, 1, 2, 3)
	run(t, []scenario{
		{"starts with the last member", ed425, changes{all}, decide.EvictPod, 3, "4 of 4"},
		{"waits until a new pod would be new", ed425, changes{all, templatePending}, decide.Nothing, 0, "4 of 4"},
		{"waits for the pod that is going", ed425, changes{all, terminating(3)}, decide.Nothing, 0, ""},
		{"waits for the ring to be whole though it could spare another", mds614, changes{outdated(0, 1), owed(5)}, decide.Nothing, 0, ""},
		{"stops at an image that crashes", ed425, changes{outdated(0, 1, 2), crashing(3)}, decide.Nothing, 0, ""},
		{"stops at an image whose gateway crashes", ed425, changes{outdated(0, 1, 2), gatewayDown(3)}, decide.Nothing, 0, ""},
		{"replaces a pod that is down whatever the ring's state", ed425, changes{outdated(1), crashing(1, 2)}, decide.DeletePod, 1, ""},
		{"takes first the pod whose gateway is down", ed425, changes{all, gatewayDown(1)}, decide.EvictPod, 1, ""},
		{"mends a ring whose gateways are all down", ed425, changes{all, gatewayDown(0, 1, 2, 3)}, decide.EvictPod, 3, ""},
		{"restarts no ready pod merely because it cannot reach it", ed425, changes{all, silent(0, 1, 2, 3)}, decide.Nothing, 0, ""},
		{"lets a member catch up first", ed425, changes{all, owed(1)}, decide.Nothing, 0, ""},
		{"restarts no pod that holds a deleted claim", ed425, changes{all, claimDeleted(3), paused}, decide.Nothing, 0, ""},
	})
}

func TestSickDisks(t *testing.T) {
	all := outdated(0, 1, 2, 3)
	run(t, []scenario{
		{"replaces a disk that keeps hanging", ed425, changes{hung(1)}, decide.Replace, 1, ""},
		{"gives a hung disk time to recover", ed425, changes{justHung(1)}, decide.Nothing, 0, "its disk hangs. Unless it recovers"},
		{"keeps a hung disk that the ring may need", ed425, changes{hung(1), crashing(2)}, decide.Nothing, 0, "not safe"},
		{"replaces a hung disk whose agent has gone silent", ed425, changes{hung(1), crashing(1)}, decide.Replace, 1, ""},
		{"forces out a pod that its hung disk keeps from ending", ed425, changes{claimDeleted(1), stuck(1)}, decide.Replace, 1, ""},
		{"forces out no pod that keeps its volume", ed425, changes{stuck(1)}, decide.Nothing, 0, ""},
		{"replaces a disk that stays slow", ed425, changes{slow(1)}, decide.Replace, 1, ""},
		{"counts from when a disk became slow, not from when its agent joined", ed425, changes{justSlow(1)}, decide.Nothing, 0, "12:09:00Z"},
		{"keeps a slow disk that the ring needs", ed425, changes{slow(1), owed(2)}, decide.Nothing, 0, "not safe"},
		{"keeps a slow disk while paused", ed425, changes{slow(1), paused}, decide.Nothing, 0, "paused"},
		{"lets a slow disk finish its rebuild", ed425, changes{slow(1), rebuilding(1)}, decide.Nothing, 0, ""},
		{"keeps a slow disk whose member is merely away", ed425, changes{slow(1), pending(1)}, decide.Nothing, 0, ""},
		{"updates a slow member first", ed425, changes{all, justSlow(1)}, decide.EvictPod, 1, ""},
		{"updates a slow member that has taken the whole budget", ed425, changes{all, justSlow(1), owed(1)}, decide.DeletePod, 1, ""},
		{"says that an update waits for a slow member", ed425, changes{outdated(0, 2), justSlow(1)}, decide.Nothing, 0, "member 1, which is Slow"},
	})
}

func TestASicknessLastsUntilTheMemberServesWell(t *testing.T) {
	var s decide.Sickness
	for minute, condition := range []health.MemberCondition{health.Slow, health.Hung, health.Unreachable, health.Starting, health.Failed} {
		s = s.Next(health.MemberState{Condition: condition, Serves: condition == health.Slow}, now.Add(time.Duration(minute)*time.Minute))
		if !s.Since.Equal(now) {
			t.Fatalf("after %s the sickness is %+v, want it to date from the first report", condition, s)
		}
	}
	if s = s.Next(health.MemberState{Condition: health.CatchingUp, Serves: true}, now); s != (decide.Sickness{}) {
		t.Errorf("a member that serves well has the sickness %+v", s)
	}
}

func TestTheFeatureLevel(t *testing.T) {
	tooOld := changes{outdated(0, 1, 2), refused(3), oldBuild(3)}
	run(t, []scenario{
		{"rises once every member has it", ed425, changes{firstLevel}, decide.RaiseLevel, 0, ""},
		{"stays while held", ed425, changes{firstLevel, held}, decide.Nothing, 0, ""},
		{"waits for an old build", ed425, changes{firstLevel, oldBuild(2)}, decide.Nothing, 0, ""},
		{"waits for the template, which may be a rollback", ed425, changes{firstLevel, templatePending}, decide.Nothing, 0, ""},
		{"waits for a pod that runs and is out of date", ed425, changes{firstLevel, outdated(0), owed(1)}, decide.Nothing, 0, ""},
		{"waits for a member that has just gone silent", ed425, changes{firstLevel, justSilent(2)}, decide.Nothing, 0, ""},
		{"rises without a member that is down for good", ed425, changes{firstLevel, dead(2), noRoom(2), outdated(2), terminating(2)}, decide.RaiseLevel, 0, ""},
		{"counts a silence across pods", ed425, changes{firstLevel, crashing(2), newPod(2)}, decide.RaiseLevel, 0, ""},
		{"stops an update at an image that lacks it", ed425, tooOld, decide.Nothing, 0, ""},
		{"gives that image to no pod that is down", mds614, append(changes{crashing(0)}, tooOld...), decide.Nothing, 0, ""},
		{"replaces no volume with that image", ed425, append(changes{requested(3)}, tooOld...), decide.Nothing, 0, "lacks the ring's feature level"},
		{"restarts that member once the image is set forward", ed425, changes{refused(3), oldBuild(3), outdated(3)}, decide.DeletePod, 3, ""},
		{"restarts old builds that the ring turns away", mds614, changes{wiped(2, 3), oldBuild(2, 3), outdated(2, 3)}, decide.DeletePod, 3, ""},
	})
}

func TestForming(t *testing.T) {
	fresh := neverJoined(0, 1, 2, 3)
	run(t, []scenario{
		{"records the founders when all are empty", ed425, changes{fresh, noFounders}, decide.Bootstrap, 0, ""},
		{"waits for every member", ed425, changes{fresh, noFounders, pending(3)}, decide.Nothing, 0, ""},
		{"forms from the founders on record", ed425, changes{fresh}, decide.Form, 0, ""},
		{"tells a founder that missed it", ed425, changes{neverJoined(2)}, decide.Form, 2, ""},
		{"never forms twice", ed425, changes{wiped(0, 1, 2, 3)}, decide.Nothing, 0, ""},
		{"founds nothing beside a member with data", ed425, changes{wiped(0, 1, 2), noFounders}, decide.Nothing, 0, ""},
	})
}

func TestReshaping(t *testing.T) {
	run(t, []scenario{
		{"passes on new settings", ed425, changes{capRepair}, decide.Configure, 0, ""},
		{"grows when the new members run", ed425, changes{wanting(mds614)}, decide.Configure, 0, ""},
		{"waits for a pod that cannot be scheduled", ed425, changes{wanting(mds614), pending(5)}, decide.Nothing, 0, "Member 5's pod is not scheduled"},
		{"waits for a new member's volume", ed425, changes{wanting(mds614), crashing(5)}, decide.Nothing, 0, "Member 5 has not reported"},
		{"says how much space a shape lacks", ed425, changes{wanting(ed312), nearlyFull(1)}, decide.Nothing, 0, "raise spec.storage.size by 57 MiB"},
		{"takes a shape that frees space on a full volume", ed425, changes{wanting(mds614), nearlyFull(1)}, decide.Configure, 0, ""},
		{"holds a shrink while the Service has the members that leave", ed425, changes{wanting(ed312)}, decide.Nothing, 0, "out of the Service"},
		{"holds a shrink until the proxies have caught up", ed425, changes{wanting(ed312), withdrawnFor(time.Second)}, decide.Nothing, 0, "out of the Service"},
		{"shrinks once no client is sent to those members", ed425, changes{wanting(ed312), withdrawnFor(time.Minute)}, decide.Configure, 0, ""},
		{"shrinks at once if they serve no one", ed425, changes{wanting(ed312), gatewayDown(3)}, decide.Configure, 0, ""},
		{"gives a member that comes back a new volume first", ed425, changes{wanting(mds614), retired(4)}, decide.Replace, 4, ""},
		{"reverts though the new members never ran", ed425, changes{growingTo(mds614), pending(4, 5), crashing(0)}, decide.Configure, 0, ""},
		{"keeps the retired volume of a member that is leaving", ed425, changes{surplusPod, retired(4)}, decide.Nothing, 0, ""},
		{"keeps the claim of a member that left", ed425, changes{departed}, decide.Nothing, 0, ""},
		{"deletes it if the spec says so", ed425, changes{departed, deleteClaims}, decide.DeleteClaim, 4, ""},
		{"keeps it until the ring is whole", ed425, changes{departed, deleteClaims, owed(1)}, decide.Nothing, 0, ""},
	})
}

func TestOtherSettingsPassABlockedReshape(t *testing.T) {
	w := newWorld(ed425)
	for _, apply := range (changes{wanting(mds614), pending(5), capRepair}) {
		apply(w)
	}
	if step := w.decide(); step.Action != decide.Configure || step.Settings.Geometry != ed425 || step.Settings.RepairBytesPerSecond != 1000 {
		t.Errorf("got %+v, want the new cap with the old geometry", step)
	}
}
