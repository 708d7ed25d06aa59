package plugin

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestTheManualShowsARepairAsItIsDrawn(t *testing.T) {
	ring := wholeRing(metav1.ObjectMeta{Namespace: "default", Name: "demo"})
	lose(ring, 1, v1alpha1.MemberRebuilding)
	ring.Status.Conditions[0] = condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "Rebuilding",
		"Restoring the shards of member 1: 40% done. No action is needed.")
	ring.Status.Repair = &v1alpha1.RepairProgress{
		RepairTraffic: v1alpha1.RepairTraffic{Member: 1, BytesRestored: 1 << 30, Links: []v1alpha1.Link{
			{From: 2, To: 1, Bytes: 1 << 30}, {From: 3, To: 2, Bytes: 1 << 30}, {From: 0, To: 3, Bytes: 1 << 29},
		}},
		Progress: v1alpha1.Progress{Percent: 40, SecondsLeft: 75}, BytesTotal: 5 << 29,
	}
	manual, err := os.ReadFile("../../docs/reference/commands.md")
	if drawn := draw(ring, false); err != nil || !strings.Contains(string(manual), drawn) {
		t.Errorf("docs/reference/commands.md (%v) does not show:\n%s", err, drawn)
	}
}

func TestTheLevelAndSickMembersAreDrawn(t *testing.T) {
	ring := wholeRing(metav1.ObjectMeta{Name: "demo"})
	s := &ring.Status
	s.FeatureLevel, s.Members[1].State, s.Members[2].State = 1, v1alpha1.MemberSlow, v1alpha1.MemberHung
	meta.SetStatusCondition(&s.Conditions, condition(v1alpha1.ConditionProgressing, metav1.ConditionFalse, "FeatureLevelHeld", "It is held."))
	s.LastRebuild = &v1alpha1.RepairResult{RepairTraffic: v1alpha1.RepairTraffic{Member: 3, BytesRestored: 1 << 30}}
	drawn := draw(ring, false)
	for _, want := range []string{"◐  demo-1  Slow", "○  demo-2  Hung", "Features    level 1\n            It is held.\n", "Rebuilt     demo-3 got 1.0 GiB"} {
		if !strings.Contains(drawn, want) {
			t.Errorf("%q is not in:\n%s", want, drawn)
		}
	}
}

func TestAChainThatChangedIsDrawnInPieces(t *testing.T) {
	p := &picture{ring: wholeRing(metav1.ObjectMeta{Name: "r"})}
	p.chain(v1alpha1.RepairTraffic{Links: []v1alpha1.Link{{From: 1, To: 0, Bytes: 20}, {From: 2, To: 0, Bytes: 10}, {From: 3, To: 2, Bytes: 5}}})
	if want := "            r-0 ◀─20 B─ r-1\n            r-0 ◀─10 B─ r-2 ◀─5 B─ r-3\n"; p.String() != want {
		t.Errorf("got\n%swant\n%s", p, want)
	}
}

func TestStatusFindsTheRingOrSaysWhyNot(t *testing.T) {
	s := newShell(t)
	s.refuses("status", "has no RingStore")
	s.must(kube.Create(t.Context(), wholeRing(s.meta("new"))))
	s.expect(s.run("status"), "The operator has not seen this ring")

	ring := s.createRing("demo")
	s.refuses("status", "name one of demo, new")
	s.refuses("status other", "has no RingStore named other")
	s.refuses("status demo -o wide", "use json or yaml")
	s.expect(s.run("status demo"), "State       Ready\n", "●  demo-3  Whole  node-d\n", "May lose    1 member, or 1 node\n")

	var fromJSON, fromYAML v1alpha1.RingStoreStatus
	s.must(json.Unmarshal([]byte(s.run("status demo -o json")), &fromJSON))
	s.must(yaml.UnmarshalStrict([]byte(s.run("status demo -o yaml")), &fromYAML))
	if !equality.Semantic.DeepEqual(fromJSON, ring.Status) || !equality.Semantic.DeepEqual(fromYAML, ring.Status) {
		t.Errorf("the status is %+v, but JSON gave %+v and YAML %+v", ring.Status, fromJSON, fromYAML)
	}
}

func TestWatchDrawsEachChangeOnceUntilTheRingIsDeleted(t *testing.T) {
	s := newShell(t)
	ring := s.createRing("demo")
	p := s.start("status --watch")
	s.await(p, "demo-2  Whole")
	s.must(kube.Patch(t.Context(), ring, client.RawPatch(types.MergePatchType, []byte(`{"metadata": {"labels": {"changes": "nothing-drawn"}}}`))))
	lose(ring, 2, v1alpha1.MemberUnreachable)
	s.saveStatus(ring)
	s.await(p, "○  demo-2  Unreachable")
	s.must(kube.Delete(t.Context(), ring))
	if err := <-p.exit; err == nil || !strings.Contains(err.Error(), "was deleted") {
		t.Errorf("the watch ended with %v", err)
	}
	if frames := strings.Count(p.output(), "Geometry"); frames != 2 {
		t.Errorf("drew %d frames, want 2:\n%s", frames, p.output())
	}
}

func TestCompletionOffersWhatTheClusterHas(t *testing.T) {
	s := newShell(t)
	s.createRing("demo")
	s.expect(s.run("__complete status d"), "demo\n")
	s.expect(s.run("__complete replace d"), "demo-0\n", "demo-3\n")
	s.expect(s.run("__complete scrub -o j"), "json\n")
	s.expect(s.run("__complete status --namespace t"), s.namespace+"\n")
}

func TestARingOf128MembersFitsAScreen(t *testing.T) {
	ring := wholeRing(metav1.ObjectMeta{Name: "demo"})
	ring.Spec.Members, ring.Spec.Width = 128, 4
	s := &ring.Status
	s.Members, s.WholeMembers, s.Rebalance, s.ZoneTolerance = nil, 112, &v1alpha1.Progress{Percent: 25, SecondsLeft: 90}, new(int32(1))
	for ordinal := range int32(128) {
		s.Members = append(s.Members, v1alpha1.MemberStatus{Ordinal: ordinal, State: v1alpha1.MemberWhole, Voter: ordinal%30 == 1})
		if ordinal%8 == 7 {
			s.Members[ordinal].State = v1alpha1.MemberUnreachable
		}
	}
	drawn := draw(ring, false)
	for _, want := range []string{"128 members, width 4", "96-127    ●●●●●●●○ ●●●●●●●○", "○  demo-7  Unreachable", "and 6 more", "1, 31, 61, 91, 121 vote", "or 1 zone", " 25%, 1m30s left"} {
		if !strings.Contains(drawn, want) || strings.Count(drawn, "\n") > 32 {
			t.Errorf("%q is not in, or there are too many lines in:\n%s", want, drawn)
		}
	}
}
