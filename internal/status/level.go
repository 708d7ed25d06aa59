package status

import (
	"fmt"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

// ExplainLevel amends the conditions from Of with why the feature level is not the latest, and with
// the members whose build lacks it. rising says that the steerer is raising the level now.
func ExplainLevel(conditions []metav1.Condition, state health.State, hold, rising bool) {
	if state.Ring == nil {
		return
	}
	v, level := view{State: state}, state.Ring.Level.OrFirst()
	ready := meta.FindStatusCondition(conditions, v1alpha1.ConditionReady)
	progressing := meta.FindStatusCondition(conditions, v1alpha1.ConditionProgressing)
	if old := v.lackLevel(level); len(old) > 0 {
		message := fmt.Sprintf("%s on an image that lacks the ring's feature level %d, so the update stops there. "+
			"Set spec.image back to the newer image. The data is untouched: delete no pod, and replace no volume.", membersAre(old), level)
		for _, condition := range []*metav1.Condition{ready, progressing, meta.FindStatusCondition(conditions, v1alpha1.ConditionDegraded)} {
			if condition.Type != v1alpha1.ConditionDegraded {
				condition.Status = metav1.ConditionFalse
			}
			condition.Reason, condition.Message = "ImageTooOld", message
		}
		return
	}
	if level >= feature.Latest {
		return
	}
	wait := v.levelWait(hold, rising)
	if awaitsLevel(progressing) && hold {
		progressing.Status = metav1.ConditionFalse
	}
	if awaitsLevel(ready) {
		ready.Message += " " + wait.message
	}
	if progressing.Status == metav1.ConditionTrue || progressing.Reason != "AtSpec" {
		progressing.Message += " " + wait.message
	} else {
		*progressing = wait.as(progressing.Type)
	}
	if wait.holds && ready.Status == metav1.ConditionTrue {
		*ready = wait.not().as(ready.Type)
	}
}

// The reasons of a spec that asks for more than the feature level allows.
const widthWaiting, publicAccessWaiting = "WidthWaiting", "PublicAccessWaiting"

func awaitsLevel(condition *metav1.Condition) bool {
	return condition.Reason == widthWaiting || condition.Reason == publicAccessWaiting
}

func (v view) levelWait(hold, rising bool) finding {
	const waiting = "FeatureLevelWaiting"
	stays := fmt.Sprintf("The feature level stays at %d", v.Ring.Level.OrFirst())
	old := v.lackLevel(v.Ring.Level.OrFirst() + 1)
	silent := v.where(func(m health.MemberState) bool { return m.Report == nil && m.Ordinal < len(v.Ring.Members) })
	switch {
	case rising:
		return finding{true, "RaisingFeatureLevel", "Every member that counts has a higher feature level, which is being put in force."}
	case hold:
		return finding{false, "FeatureLevelHeld", stays + " while spec.upgrade.hold is set, so the image can be rolled back."}
	case len(old) > 0:
		return finding{false, waiting, fmt.Sprintf("%s until a newer image runs on %s: see spec.image.", stays, members(old))}
	case len(silent) > 0:
		return finding{false, waiting, fmt.Sprintf("%s until there is a report from %s, or none for spec.repair.replaceAfter.", stays, members(silent))}
	}
	return finding{false, waiting, stays + " until the index has a leader, and the pods are at the spec."}
}

// lackLevel lists the members that say that their build does not have a level.
func (v view) lackLevel(level feature.Level) []int {
	return v.where(func(m health.MemberState) bool { return m.Report != nil && m.Report.Level.OrFirst() < level })
}
