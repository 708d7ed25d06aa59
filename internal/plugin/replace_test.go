package plugin

import (
	"fmt"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestWhetherMember1MayBeReplaced(t *testing.T) {
	type ring = v1alpha1.RingStore
	for _, c := range []struct {
		name    string
		change  func(*ring)
		refusal string
	}{
		{"a whole ring spares it", func(*ring) {}, ""},
		{"a ring that serves without it loses nothing more", func(r *ring) { lose(r, 1, v1alpha1.MemberFailed) }, ""},
		{"a ring that survives two losses spares it with another down", func(r *ring) { r.Status.Members[2].State = v1alpha1.MemberUnreachable }, ""},
		{"it is needed while another is down", func(r *ring) { lose(r, 2, v1alpha1.MemberUnreachable) }, "no member to spare (demo-2 is Unreachable)"},
		{"it may be needed while it catches up", func(r *ring) { lose(r, 1, v1alpha1.MemberCatchingUp) }, "no member to spare"},
		{"rebuilds take turns", func(r *ring) { r.Status.Members[0].State = v1alpha1.MemberRebuilding }, "demo-0 is being rebuilt"},
		{"a ring that does not serve may need it back", func(r *ring) {
			lose(r, 1, v1alpha1.MemberUnreachable)
			r.Status.Conditions[1].Status = metav1.ConditionFalse
		}, "does not serve"},
		{"its volume may hold what is thought lost", func(r *ring) {
			lose(r, 1, v1alpha1.MemberUnreachable)
			r.Status.Conditions = append(r.Status.Conditions, condition(v1alpha1.ConditionDataLoss, metav1.ConditionTrue, "ShardsLost", ""))
		}, "DataLoss"},
		{"a stale status proves nothing", func(r *ring) { r.Generation++ }, "has not reported"},
		{"a pause holds", func(r *ring) { r.Spec.Repair.Paused = true }, "paused"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := wholeRing(metav1.ObjectMeta{Name: "demo"})
			c.change(r)
			if err := checkReplacement(r, 1); (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
				t.Errorf("got %v, want the refusal %q", err, c.refusal)
			}
		})
	}
}

func TestReplaceLeavesARequestOnlyWhenItSucceeds(t *testing.T) {
	s := newShell(t)
	ring := s.createRing("my-ring")
	expectRequest := func(want string) {
		t.Helper()
		s.must(kube.Get(t.Context(), client.ObjectKeyFromObject(ring), ring))
		if got := ring.Annotations[v1alpha1.ReplaceAnnotation]; got != want {
			t.Fatalf("the request is %q, want %q", got, want)
		}
	}
	s.refuses("replace my-ring", "is not a member")
	s.refuses("replace -- -1", "is not a member")
	s.refuses("replace 4", "members 0 to 3")
	s.expect(s.run("replace 1 --dry-run"), "my-ring-1 can be replaced safely")
	lose(ring, 2, v1alpha1.MemberUnreachable)
	s.saveStatus(ring)
	s.refuses("replace my-ring-1", "not safe")
	expectRequest("")

	s.expect(s.run("replace my-ring-2 -o yaml"), "member: 2\n", "ring: my-ring\n")
	s.refuses("replace 3", "member 2 is pending")
	expectRequest("2")
}
