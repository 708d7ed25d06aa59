package children

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"ringstore.io/ringstore/api/v1alpha1"
)

func sample() *v1alpha1.RingStore {
	ring := &v1alpha1.RingStore{Spec: v1alpha1.RingStoreSpec{Members: 4, Alpha: 2, DataSymbols: 5}}
	ring.Name, ring.Spec.Storage.Size = "demo", resource.MustParse("10Gi")
	ring.Spec.SetDefaults()
	return ring
}

func build(t *testing.T, ring *v1alpha1.RingStore, defaults Defaults) *appsv1.StatefulSet {
	t.Helper()
	set, err := StatefulSet(ring, "id", 4, defaults, nil)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestTheSpecHashNeverChanges(t *testing.T) {
	if got, want := build(t, sample(), Defaults{}).Annotations[pinnedSpec], "7e8e7e88055b119f"; got != want {
		t.Errorf("got %s, want %s: upgrading to this operator would restart every ring", got, want)
	}
}

func TestADeletedStatefulSetComesBackWithItsImage(t *testing.T) {
	ring := sample()
	ring.Status.Image = "old"
	if got := Image(build(t, ring, Defaults{Image: "new"})); got != "old" {
		t.Errorf("got the image %s", got)
	}
}

func TestAPinnedTemplateGainsTheStayingLabelAndKeepsItsHash(t *testing.T) {
	old := build(t, sample(), Defaults{})
	if strings.Contains(old.Annotations[pinnedTemplate], StayingLabel) {
		t.Fatal("the label is pinned, so this is not a ring from before it")
	}
	set, err := StatefulSet(sample(), "id", 4, Defaults{}, old)
	if err != nil {
		t.Fatal(err)
	}
	if template := set.Spec.Template; template.Labels[StayingLabel] != "true" || !maps.Equal(template.Annotations, old.Spec.Template.Annotations) {
		t.Errorf("got the template %+v", template.ObjectMeta)
	}
}

func TestPodsGetOnlyWhatTheyNeed(t *testing.T) {
	ring := sample()
	ring.Spec.PodLabels = map[string]string{InstanceLabel: "other", "team": "backups"}
	template := build(t, ring, Defaults{}).Spec.Template
	if template.Labels[InstanceLabel] != "demo" || template.Labels["team"] != "backups" {
		t.Errorf("got the labels %v", template.Labels)
	}
	pod := template.Spec
	if *pod.AutomountServiceAccountToken || pod.SecurityContext.RunAsUser != nil || pod.SecurityContext.FSGroup != nil {
		t.Errorf("the pod has a token or a fixed ID: %+v", pod)
	}
	if slices.ContainsFunc(pod.Containers[0].VolumeMounts, func(m corev1.VolumeMount) bool { return m.Name == dataVolume || m.Name == "member-keys" }) {
		t.Error("the gateway mounts the volume or the ring's key")
	}
}

func TestTurningOnTheAuditLogChangesAPinnedTemplate(t *testing.T) {
	ring := sample()
	before := build(t, ring, Defaults{})
	ring.Spec.Audit.Enabled = true
	after, err := StatefulSet(ring, "id", 4, Defaults{}, before)
	if err != nil {
		t.Fatal(err)
	}
	audits := func(set *appsv1.StatefulSet) bool {
		return slices.Contains(set.Spec.Template.Spec.Containers[0].Args, "--audit-log")
	}
	if audits(before) || !audits(after) {
		t.Errorf("the gateway audits: %t by default, and %t when asked", audits(before), audits(after))
	}
}

func TestTheHeapFollowsAMemoryLimit(t *testing.T) {
	ring := sample()
	ring.Spec.Resources.Agent.Limits.Memory = new(resource.MustParse("1G"))
	if env := build(t, ring, Defaults{}).Spec.Template.Spec.InitContainers[0].Env; !slices.Contains(env, corev1.EnvVar{Name: "GOMEMLIMIT", Value: "800000000"}) {
		t.Errorf("got %v", env)
	}
}

func TestOnlyARingsOwnNamesHaveOrdinals(t *testing.T) {
	for name, own := range map[string]bool{"demo-12": true, "demo-012": false, "demo-1-2": false, "demo--1": false, "demo": false} {
		if ordinal, got := PodOrdinal("demo", name); got != own || (own && ordinal != 12) {
			t.Errorf("%s: got %d, %t", name, ordinal, got)
		}
	}
}

func TestMembersBypassAMeshBesideTheAdminsPorts(t *testing.T) {
	const outbound = "traffic.sidecar.istio.io/excludeOutboundPorts"
	ring := sample()
	ring.Spec.PodAnnotations = map[string]string{outbound: "5432, 6379"}
	set := build(t, ring, Defaults{})
	for key, want := range map[string]string{
		outbound:                                 "5432,6379,7000",
		"config.linkerd.io/skip-inbound-ports":   "7000,9101,9102",
		"sidecar.istio.io/rewriteAppHTTPProbers": "false",
	} {
		if got := set.Spec.Template.Annotations[key]; got != want {
			t.Errorf("%s is %q, want %q", key, got, want)
		}
	}
	if strings.Contains(set.Annotations[pinnedTemplate], "linkerd") {
		t.Error("the annotations are pinned, so an older ring would not get them")
	}
}

func TestThePolicyLetsMembersReachEachOtherAndDNS(t *testing.T) {
	policy := NetworkPolicy(sample(), "ringstore-system").Spec
	var allowed []string
	for _, rule := range policy.Egress {
		for _, port := range rule.Ports {
			allowed = append(allowed, fmt.Sprint(*port.Protocol, " ", port.Port, " to ", len(rule.To)))
		}
	}
	want := []string{"TCP 7000 to 1", "UDP 53 to 0", "UDP 5353 to 0", "TCP 53 to 0", "TCP 5353 to 0"}
	if !slices.Equal(allowed, want) || !slices.Contains(policy.PolicyTypes, networkingv1.PolicyTypeEgress) {
		t.Errorf("the policy of the types %v allows %q", policy.PolicyTypes, allowed)
	}
}
