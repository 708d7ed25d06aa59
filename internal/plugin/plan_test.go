package plugin

import (
	"fmt"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
)

func TestPlansAreAcceptedAndSurviveWhatWasAsked(t *testing.T) {
	s := newShell(t)
	for _, c := range []struct {
		nodes, failures int
		flags           string
	}{{3, 1, ""}, {6, 2, "-o json"}, {12, 3, "-o yaml"}, {100, 15, "--size 2Ti --storage-class fast"}} {
		var ring v1alpha1.RingStore
		s.must(yaml.UnmarshalStrict([]byte(s.run(fmt.Sprintf("plan --nodes %d --failures %d %s", c.nodes, c.failures, c.flags))), &ring))
		s.must(kube.Create(t.Context(), &ring, client.DryRunAll))
		if g := status.Geometry(ring.Spec); g.Members > c.nodes || health.FaultTolerance(g) < c.failures {
			t.Errorf("%+v: got %v", c, g)
		}
	}
	s.expect(s.run("plan --nodes 6 --failures 2"), "# Data takes 1.50 times its size: 60 GiB of volumes hold at most 40 GiB.\n")
	s.expect(s.run("plan --sizes 1Ti,1Ti,1Ti,1Ti,1Ti,1Ti,1Ti,3Ti"), "10 TiB of volumes hold at most 7.0 TiB", "  width: 7\n", "- ordinal: 7\n      size: 3Ti\n")
}

func TestPlanRefusesWhatCannotBeDeployed(t *testing.T) {
	s := newShell(t)
	for flags, cause := range map[string]string{
		"--nodes 4 --failures 2": "needs 5",
		"--nodes 0":              "needs 3",
		"--nodes 4 --size big":   "such as 10Gi",
		"--nodes 4 --size 1":     "1Mi",
		"--nodes 4 --name A":     "name",
	} {
		if printed := s.refuses("plan "+flags, cause); printed != "" {
			t.Errorf("plan %s printed %s", flags, printed)
		}
	}
}

func TestPlanCountsTheNodesThatTakePods(t *testing.T) {
	s := newShell(t)
	for _, spec := range []corev1.NodeSpec{
		{}, {}, {Taints: []corev1.Taint{{Key: "busy", Effect: corev1.TaintEffectPreferNoSchedule}}},
		{Unschedulable: true}, {Taints: []corev1.Taint{{Key: "reserved", Effect: corev1.TaintEffectNoSchedule}}},
	} {
		node := &corev1.Node{ObjectMeta: metav1.ObjectMeta{GenerateName: "node-"}}
		s.must(kube.Create(t.Context(), node))
		node.Spec = spec // In place of the taint that a new node is given.
		s.must(kube.Update(t.Context(), node))
		defer func() { s.must(kube.Delete(t.Context(), node)) }()
	}
	s.expect(s.run("plan"), "  members: 3\n")
}
