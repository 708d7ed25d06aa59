package topology

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"ringstore.io/ringstore/api/v1alpha1"
)

func amount(name corev1.ResourceName, text string) corev1.ResourceList {
	return corev1.ResourceList{name: resource.MustParse(text)}
}

func node(name string, ready corev1.ConditionStatus, since int64, taints ...corev1.Taint) corev1.Node {
	return corev1.Node{
		ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{corev1.LabelHostname: name, corev1.LabelTopologyZone: "a"}},
		Spec:       corev1.NodeSpec{Taints: taints},
		Status: corev1.NodeStatus{
			Allocatable: amount(corev1.ResourceMemory, "1Gi"),
			Conditions:  []corev1.NodeCondition{{Type: corev1.NodeReady, Status: ready, LastTransitionTime: metav1.Unix(since, 0)}},
		},
	}
}

func volumeAt(key, value string) corev1.PersistentVolume {
	term := corev1.NodeSelectorTerm{MatchExpressions: []corev1.NodeSelectorRequirement{{Key: key, Operator: corev1.NodeSelectorOpIn, Values: []string{value}}}}
	return corev1.PersistentVolume{Spec: corev1.PersistentVolumeSpec{
		Capacity:     amount(corev1.ResourceStorage, "10Gi"),
		NodeAffinity: &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{term}}},
	}}
}

func TestWhichVolumesAreLocal(t *testing.T) {
	for key, want := range map[string]bool{
		corev1.LabelHostname: true, "topology.topolvm.io/node": true, "openebs.io/nodename": true, "directpv.min.io/node": true,
		corev1.LabelTopologyZone: false, "topology.ebs.csi.aws.com/zone": false, "node.example.com/pool": false,
	} {
		if got := OfVolume(new(volumeAt(key, "x"))).Local; got != want {
			t.Errorf("%s: got %t", key, got)
		}
	}
}

func TestNodesAreDeadOnlyIfAllAre(t *testing.T) {
	off := corev1.Taint{Key: corev1.TaintNodeOutOfService, Effect: corev1.TaintEffectNoExecute}
	nodes := Nodes{node("first", corev1.ConditionUnknown, 10, off), node("last", corev1.ConditionFalse, 20), node("live", corev1.ConditionTrue, 30, off)}
	all := Reachability{}.Reaches
	if s := nodes.Standing(all); !s.Alive() || s.Node != "live" || s.OutOfService {
		t.Errorf("with a live node, got %+v", s)
	}
	if s := nodes[:2].Standing(all); s.Alive() || s.Node != "last" || s.DeadSince.Unix() != 20 || s.OutOfService {
		t.Errorf("with two dead nodes, got %+v", s)
	}
	if s := nodes.Standing(Named("first")); !s.OutOfService {
		t.Errorf("with a tainted node, got %+v", s)
	}
	if s := nodes.Standing(Named("deleted")); s != (Standing{}) || s.Alive() {
		t.Errorf("with no node, got %+v", s)
	}
}

func TestWhetherANodeCouldTakeAPod(t *testing.T) {
	housing := func(name string, priority int32, memory string) func(*Search) {
		return func(s *Search) {
			s.Residents = func(string) []Resident {
				return []Resident{{types.NamespacedName{Name: name}, priority, amount(corev1.ResourceMemory, memory)}}
			}
		}
	}
	tainted := func(key string) func(*Search) {
		return func(s *Search) {
			s.Nodes[0].Spec.Taints = []corev1.Taint{{Key: key, Effect: corev1.TaintEffectNoSchedule}}
		}
	}
	for _, c := range []struct {
		name   string
		change func(*Search)
		want   bool
	}{
		{"with just enough memory", housing("other", 0, "824Mi"), true},
		{"with too little for the sidecar as well", housing("other", 0, "825Mi"), false},
		{"with only the member's own pod in the way", housing("demo-1", 0, "1Gi"), true},
		{"with a pod that would be preempted", housing("other", -1, "1Gi"), true},
		{"with no slot for a pod", func(s *Search) { s.Nodes[0].Status.Allocatable = amount(corev1.ResourcePods, "1") }, false},
		{"cordoned", func(s *Search) { s.Nodes[0].Spec.Unschedulable = true }, false},
		{"tainted", tainted("reserved"), false},
		{"just back", tainted(corev1.TaintNodeUnreachable), true},
		{"not selected", func(s *Search) { s.Pod.Spec.NodeSelector = map[string]string{"pool": "storage"} }, false},
		{"with another member", func(s *Search) { s.Neighbours = []string{"node"} }, false},
		{"with another member that may share", func(s *Search) { s.Neighbours, s.Placement.Spread = []string{"node"}, v1alpha1.SpreadPreferred }, true},
	} {
		container := corev1.Container{Resources: corev1.ResourceRequirements{Requests: amount(corev1.ResourceMemory, "100Mi")}}
		sidecar := container
		sidecar.RestartPolicy = new(corev1.ContainerRestartPolicyAlways)
		s := Search{
			Nodes: Nodes{node("node", corev1.ConditionTrue, 1)}, Placement: v1alpha1.Placement{TopologyKey: corev1.LabelHostname},
			Pod: &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Name: "demo-1"}, Spec: corev1.PodSpec{InitContainers: []corev1.Container{sidecar}, Containers: []corev1.Container{container}}},
		}
		housing("other", 0, "1Mi")(&s)
		if c.change(&s); s.Finds(Named("node")) != c.want {
			t.Errorf("%s: want %t", c.name, c.want)
		}
	}
}

func TestWhetherAClassHasAVolumeForANode(t *testing.T) {
	static := func(host string) Storage {
		return Storage{Static: true, Available: []corev1.PersistentVolume{volumeAt(corev1.LabelHostname, host)}}
	}
	published := func(host string) Storage {
		return Storage{Capacities: []storagev1.CSIStorageCapacity{{
			NodeTopology: &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelHostname: host}}, Capacity: new(resource.MustParse("10Gi")),
		}}}
	}
	allowed := func(zone string) Storage {
		return Storage{Allowed: []corev1.TopologySelectorTerm{{
			MatchLabelExpressions: []corev1.TopologySelectorLabelRequirement{{Key: corev1.LabelTopologyZone, Values: []string{zone}}},
		}}}
	}
	for i, c := range []struct {
		storage Storage
		size    string
		want    bool
	}{
		{Storage{}, "1Pi", true}, {Storage{Static: true}, "1Gi", false},
		{static("node"), "10Gi", true}, {static("node"), "11Gi", false}, {static("other"), "1Gi", false},
		{published("node"), "10Gi", true}, {published("node"), "11Gi", false}, {published("other"), "1Gi", false},
		{allowed("a"), "1Gi", true}, {allowed("b"), "1Gi", false},
	} {
		if c.storage.Offers(resource.MustParse(c.size))(new(node("node", corev1.ConditionTrue, 1))) != c.want {
			t.Errorf("case %d: want %t", i, c.want)
		}
	}
}
