package plugin

import (
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestTakeBackAsksOnlyForARetainedVolumeOfTheMember(t *testing.T) {
	s := newShell(t)
	ring := s.createRing("demo")
	ring.Status.RetainedVolumes = []v1alpha1.RetainedVolume{{Member: 1, Name: "pv-a"}, {Member: 2, Name: "pv-b"}, {Member: 2, Name: "pv-c"}}
	s.saveStatus(ring)
	s.expect(s.run("status"), "Retained    pv-a of demo-1, pv-b of demo-2")
	s.refuses("take-back demo-0", "none that is retained")
	s.refuses("take-back demo-2", "one of pv-b, pv-c")
	s.refuses("take-back demo-2 --volume pv-a", "one of pv-b, pv-c")

	s.expect(s.run("take-back demo-1"), "return demo-1 to the volume pv-a")
	s.refuses("take-back demo-2 --volume pv-c", "member 1 is pending")
	s.refuses("replace 3", "member 1 is pending")
	s.must(kube.Get(t.Context(), client.ObjectKeyFromObject(ring), ring))
	if got := ring.Annotations[v1alpha1.TakeBackAnnotation]; got != "1/pv-a" {
		t.Errorf("the request is %q", got)
	}
}
