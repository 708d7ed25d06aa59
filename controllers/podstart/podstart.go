// Package podstart says why a member's pod does not start, and whether its volume is the cause. It
// reads no clock and calls nothing.
package podstart

import (
	"cmp"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
)

// Diagnosis is zero if nothing is known to be amiss.
type Diagnosis struct {
	// Cause is in the kubelet's own words.
	Cause    string
	Blockage decide.BlockageKind
}

var (
	mountFailures = []string{"FailedMount", "FailedAttachVolume", "FailedMapVolume"}
	// deadMounts is what a container's runtime gets from a mount whose disk or server has gone.
	deadMounts = []string{"input/output error", "stale file handle", "stale nfs file handle", "transport endpoint is not connected"}
	// otherCauses are in the name of the volume, and would fail a new one alike: the driver's Secret,
	// the driver itself, and the pod's fsGroup.
	otherCauses = []string{"secret", "registered csi drivers", "applyfsgroup"}
)

func mentions(message string, phrases []string) bool {
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(message, phrase) })
}

// Stalled says that a pod has a node, and that its agent does not run there.
func Stalled(pod *corev1.Pod) bool {
	return pod != nil && pod.Spec.NodeName != "" && pod.DeletionTimestamp == nil && agentState(pod).Running == nil
}

func agentState(pod *corev1.Pod) corev1.ContainerState {
	for _, c := range pod.Status.InitContainerStatuses {
		if c.Name == children.AgentContainer {
			return c.State
		}
	}
	return corev1.ContainerState{}
}

// Diagnose takes a stalled pod, the name of its PersistentVolume, and its Events. A pod's status
// says nothing of a mount that fails.
func Diagnose(pod *corev1.Pod, volume string, events []corev1.Event) Diagnosis {
	if waiting := agentState(pod).Waiting; waiting != nil && !slices.Contains([]string{"", "PodInitializing", "ContainerCreating"}, waiting.Reason) {
		message := strings.ToLower(waiting.Message)
		if mentions(message, deadMounts) && volume != "" && strings.Contains(message, "/"+volume) {
			return Diagnosis{waiting.Reason + ": " + waiting.Message, decide.Unmountable}
		}
		return Diagnosis{}
	}
	events = slices.DeleteFunc(slices.Clone(events), func(e corev1.Event) bool {
		return cmp.Or(e.Source.Component, e.ReportingController) != "kubelet" && e.Reason != "SuccessfulAttachVolume" && !slices.Contains(mountFailures, e.Reason)
	})
	if len(events) == 0 {
		return Diagnosis{}
	}
	// Only the latest Event is sure to hold still. Times are in whole seconds, and a tie spares the volume.
	latest := slices.MaxFunc(events, func(a, b corev1.Event) int {
		return cmp.Or(lastSeen(&a).Compare(lastSeen(&b)), cmp.Compare(blockageOf(&b, volume), blockageOf(&a, volume)))
	})
	mounted := slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReadyToStartContainers && c.Status == corev1.ConditionTrue
	})
	if latest.Type != corev1.EventTypeWarning || (mounted && slices.Contains(mountFailures, latest.Reason)) {
		return Diagnosis{}
	}
	return Diagnosis{latest.Reason + ": " + latest.Message, blockageOf(&latest, volume)}
}

func blockageOf(event *corev1.Event, volume string) decide.BlockageKind {
	named := strings.Contains(event.Message, `volume "`+volume+`"`) || strings.Contains(event.Message, "unmounted volumes=[data]")
	_, cause, _ := strings.Cut(strings.ToLower(event.Message), " : ")
	cause = strings.ReplaceAll(cause, volume, "")
	switch {
	case volume == "" || !named || !slices.Contains(mountFailures, event.Reason):
		return ""
	case mentions(cause, otherCauses) && !mentions(cause, deadMounts):
		return ""
	case strings.Contains(event.Message, "Multi-Attach"), strings.Contains(event.Message, "Waiting for detach"):
		return decide.StillAttached
	}
	return decide.Unmountable
}

func lastSeen(event *corev1.Event) time.Time {
	if event.Series != nil {
		return event.Series.LastObservedTime.Truncate(time.Second)
	}
	return cmp.Or(event.LastTimestamp.Time, event.EventTime.Time, event.CreationTimestamp.Time).Truncate(time.Second)
}
