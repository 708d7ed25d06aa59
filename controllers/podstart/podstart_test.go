package podstart

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
)

func event(second int64, source, kind, reason, message string) corev1.Event {
	return corev1.Event{LastTimestamp: metav1.Unix(second, 0), Source: corev1.EventSource{Component: source}, Type: kind, Reason: reason, Message: message}
}

func kubelet(second int64, reason, message string) corev1.Event {
	return event(second, "kubelet", corev1.EventTypeWarning, reason, message)
}

func TestOnlyTheVolumesOwnFailureIsBlamedOnIt(t *testing.T) {
	type events = []corev1.Event
	mount := kubelet(10, "FailedMount", `MountVolume.SetUp failed for volume "pv-1" : hostPath type check failed`)
	secret := func(second int64) corev1.Event {
		return kubelet(second, "FailedMount", `MountVolume.SetUp failed for volume "tls" : secret "serving" not found`)
	}
	attach := func(message string) events {
		return events{event(10, "attachdetach-controller", corev1.EventTypeWarning, "FailedAttachVolume", message)}
	}
	for _, c := range []struct {
		name     string
		events   events
		waiting  corev1.ContainerStateWaiting
		mounted  bool
		cause    string
		blockage decide.BlockageKind
	}{
		{name: "a pod that is merely starting"},
		{name: "a mount", events: events{mount}, cause: "hostPath type check", blockage: decide.Unmountable},
		{name: "an attach", events: attach(`AttachVolume.Attach failed for volume "pv-1" : timed out`), cause: "timed out", blockage: decide.Unmountable},
		{name: "a volume on another node", events: attach(`Waiting for detach for volume "pv-1" Volume is already used`), cause: "detach", blockage: decide.StillAttached},
		{name: "the same in older words", events: attach(`Multi-Attach error for volume "pv-1"`), cause: "Multi-Attach", blockage: decide.StillAttached},
		{name: "another volume", events: attach(`AttachVolume.Attach failed for volume "pv-12"`), cause: "pv-12"},
		{name: "the driver's Secret", events: attach(`MountVolume.MountDevice failed for volume "pv-1" : fetching NodeStageSecretRef a/b failed`), cause: "SecretRef"},
		{name: "the driver", events: attach(`MountVolume.MountDevice failed for volume "pv-1" : driver name x not found in the list of registered CSI drivers`), cause: "driver"},
		{name: "the group", events: attach(`MountVolume.SetUp failed for volume "pv-1" : applyFSGroup failed: permission denied`), cause: "denied"},
		{name: "a Secret", events: events{secret(10)}, cause: "not found"},
		{name: "a Secret after a mount", events: events{mount, secret(11)}, cause: "not found"},
		{name: "both at once", events: events{mount, secret(10), mount}, cause: "not found"},
		{name: "a mount after a Secret", events: events{mount, secret(9)}, cause: "hostPath", blockage: decide.Unmountable},
		{name: "the network after a mount", events: events{mount, kubelet(11, "FailedCreatePodSandBox", "no address")}, cause: "no address"},
		{name: "a slow pull after a mount", events: events{mount, event(11, "kubelet", corev1.EventTypeNormal, "Pulling", "")}},
		{name: "a mount that has worked since", events: events{mount}, mounted: true},
		{name: "a policy engine's remark", events: events{mount, event(11, "kyverno", corev1.EventTypeWarning, "PolicyViolation", "")}, cause: "hostPath", blockage: decide.Unmountable},
		{name: "an image after a mount", events: events{mount}, waiting: corev1.ContainerStateWaiting{Reason: "ImagePullBackOff"}},
		{name: "a disk that died while mounted", cause: "CreateContainerError", blockage: decide.Unmountable,
			waiting: corev1.ContainerStateWaiting{Reason: "CreateContainerError", Message: "stat /pods/x/volumes/csi/pv-1/mount: input/output error"}},
		{name: "the node's own disk", waiting: corev1.ContainerStateWaiting{Reason: "CreateContainerError", Message: "stat /run/containerd: input/output error"}},
	} {
		pod := &corev1.Pod{Status: corev1.PodStatus{InitContainerStatuses: []corev1.ContainerStatus{
			{Name: children.AgentContainer, State: corev1.ContainerState{Waiting: &c.waiting}},
		}}}
		if c.mounted {
			pod.Status.Conditions = []corev1.PodCondition{{Type: corev1.PodReadyToStartContainers, Status: corev1.ConditionTrue}}
		}
		if got := Diagnose(pod, "pv-1", c.events); got.Blockage != c.blockage || !strings.Contains(got.Cause, c.cause) || (got.Cause == "") != (c.cause == "") {
			t.Errorf("%s: got %+v, want %q with %q", c.name, got, c.blockage, c.cause)
		}
	}
}
