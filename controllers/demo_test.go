package controllers_test

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	eventsv1 "k8s.io/api/events/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// demo is the ring of most tests.
const demo = "demo"

type spec = v1alpha1.RingStoreSpec

func mds614(s *spec)    { s.Members, s.Alpha, s.DataSymbols, s.Code = 6, 1, 4, v1alpha1.CodeMDS }
func ed425(s *spec)     { s.Members, s.Alpha, s.DataSymbols, s.Code = 4, 2, 5, v1alpha1.CodeED }
func portable(s *spec)  { s.Storage.StorageClassName = new(portableClass) }
func zonal(s *spec)     { s.Storage.StorageClassName = new(zonalClass) }
func static(s *spec)    { s.Storage.StorageClassName = new(staticClass) }
func impatient(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{Duration: time.Second} }
func throwAway(s *spec) {
	s.Storage.WhenDeleted = v1alpha1.WhenDeletedDelete
}

// readyCluster has an operator, and a ring that is ready.
func readyCluster(t *testing.T, nodes int, changes ...func(*spec)) *cluster {
	t.Parallel()
	c := newCluster(t, nodes)
	c.startOperator(oldDefaults)
	c.apply(demo, changes...)
	c.awaitReady()
	return c
}

func (c *cluster) apply(name string, changes ...func(*spec)) {
	ring := &v1alpha1.RingStore{ObjectMeta: c.meta(name), Spec: spec{
		Storage:   v1alpha1.Storage{Size: resource.MustParse("1Gi"), StorageClassName: new(localClass)},
		Placement: v1alpha1.Placement{NodeSelector: map[string]string{namespaceLabel: c.namespace}},
	}}
	ring.Labels = map[string]string{"team": "backups"}
	ed425(&ring.Spec)
	for _, change := range changes {
		change(&ring.Spec)
	}
	c.must(admin.Create(c.Context(), ring))
}

func (c *cluster) ring() *v1alpha1.RingStore { return get[v1alpha1.RingStore](c, demo) }

func (c *cluster) editSpec(change func(*spec)) {
	edit(c, demo, func(ring *v1alpha1.RingStore) { change(&ring.Spec) })
}

func (c *cluster) requestReplacement(value string) { c.annotate(v1alpha1.ReplaceAnnotation, value) }

func (c *cluster) annotate(key, value string) {
	edit(c, demo, func(ring *v1alpha1.RingStore) { metav1.SetMetaDataAnnotation(&ring.ObjectMeta, key, value) })
}

// awaitPass proves that the operator has looked at the ring as it is now. It passes on new settings
// only when no restart or replacement is due.
func (c *cluster) awaitPass() {
	c.Helper()
	interval := c.ring().Spec.Scrub.Interval.Duration + time.Hour
	c.editSpec(func(s *spec) { s.Scrub.Interval.Duration = interval })
	c.eventually("the ring has new settings", func() (has bool) {
		c.script(func(r *scriptedRing) { has = r.index.Settings.ScrubInterval == interval })
		return has
	})
}

func (c *cluster) script(do func(*scriptedRing)) { c.host(demo).scripted.with(do) }

func (c *cluster) pod(ordinal int) *corev1.Pod {
	return get[corev1.Pod](c, children.PodName(demo, ordinal))
}

func (c *cluster) claim(ordinal int) *corev1.PersistentVolumeClaim {
	return get[corev1.PersistentVolumeClaim](c, children.ClaimName(demo, ordinal))
}

func (c *cluster) volume(claim *corev1.PersistentVolumeClaim) *corev1.PersistentVolume {
	return get[corev1.PersistentVolume](c, volumeName(claim))
}

func (c *cluster) budget() int {
	return get[policyv1.PodDisruptionBudget](c, demo).Spec.MaxUnavailable.IntValue()
}

// uids returns those of the ring's pods or claims, by name.
func (c *cluster) uids(list client.ObjectList) map[string]types.UID {
	uids := map[string]types.UID{}
	for _, object := range c.list(list) {
		uids[object.GetName()] = object.GetUID()
	}
	return uids
}

func (c *cluster) podUIDs() map[string]types.UID { return c.uids(&corev1.PodList{}) }

func (c *cluster) claimUIDs() map[string]types.UID {
	return c.uids(&corev1.PersistentVolumeClaimList{})
}

func (c *cluster) list(list client.ObjectList) (objects []client.Object) {
	c.must(admin.List(c.Context(), list, client.InNamespace(c.namespace)))
	c.must(meta.EachListItem(list, func(object runtime.Object) error {
		objects = append(objects, object.(client.Object))
		return nil
	}))
	return objects
}

// killNode takes down a member's node, as of some time ago, and returns its name.
func (c *cluster) killNode(ordinal int, ago time.Duration) string {
	node := c.pod(ordinal).Spec.NodeName
	c.setNode(node, corev1.ConditionUnknown, ago)
	return node
}

// deleteRing also does the garbage collector's work, and waits for the pods to go.
func (c *cluster) deleteRing() {
	ring := c.ring()
	c.must(admin.Delete(c.Context(), ring))
	c.eventually("what belongs to the ring is gone", func() bool {
		left := c.list(&corev1.PodList{})
		for _, list := range []client.ObjectList{
			&appsv1.StatefulSetList{}, &corev1.ServiceList{}, &policyv1.PodDisruptionBudgetList{},
			&corev1.SecretList{}, &corev1.ConfigMapList{}, &corev1.PersistentVolumeClaimList{},
		} {
			left = append(left, slices.DeleteFunc(c.list(list), func(object client.Object) bool {
				return !slices.ContainsFunc(object.GetOwnerReferences(), func(ref metav1.OwnerReference) bool { return ref.UID == ring.UID })
			})...)
		}
		for _, object := range left {
			c.must(client.IgnoreNotFound(admin.Delete(c.Context(), object)))
		}
		return len(left) == 0
	})
}

func shows(conditions []metav1.Condition, generation int64, kind string, status metav1.ConditionStatus, words string) bool {
	found := meta.FindStatusCondition(conditions, kind)
	return found != nil && found.Status == status && found.ObservedGeneration == generation && strings.Contains(found.Reason+" "+found.Message, words)
}

// await waits for a condition of the current spec whose reason or message has the words.
func (c *cluster) await(kind string, status metav1.ConditionStatus, words string) {
	c.Helper()
	c.eventually(fmt.Sprintf("%s is %s with %q", kind, status, words), func() bool {
		ring := c.ring()
		return shows(ring.Status.Conditions, ring.Generation, kind, status, words)
	})
}

func (c *cluster) awaitReady() {
	c.Helper()
	c.await(v1alpha1.ConditionReady, metav1.ConditionTrue, "")
}

func (c *cluster) awaitUnready(words string) {
	c.Helper()
	c.await(v1alpha1.ConditionReady, metav1.ConditionFalse, words)
}

func (c *cluster) awaitEvent(reason string) {
	c.Helper()
	c.eventually("there is an Event "+reason, func() bool {
		return slices.ContainsFunc(c.list(&eventsv1.EventList{}), func(e client.Object) bool { return e.(*eventsv1.Event).Reason == reason })
	})
}

// awaitNewClaim waits until a member has left a claim, and the ring is ready again.
func (c *cluster) awaitNewClaim(ordinal int, old *corev1.PersistentVolumeClaim) {
	c.Helper()
	c.eventually("the member is on a new claim", func() bool {
		claim := c.claim(ordinal)
		return claim != nil && claim.UID != old.UID && strings.Contains(get[corev1.ConfigMap](c, children.RecordName(demo)).Data["claims"], string(claim.UID))
	})
	c.awaitReady()
}

// versionsAfter calls disturb, and yields every version of the RingStore from then on.
func (c *cluster) versionsAfter(disturb func()) iter.Seq[*v1alpha1.RingStore] {
	return func(yield func(*v1alpha1.RingStore) bool) {
		from := &client.ListOptions{Namespace: c.namespace, Raw: &metav1.ListOptions{
			ResourceVersion: c.ring().ResourceVersion, TimeoutSeconds: new(int64(patience.Seconds())),
		}}
		watch, err := admin.Watch(c.Context(), &v1alpha1.RingStoreList{}, from)
		c.must(err)
		defer watch.Stop()
		disturb()
		for event := range watch.ResultChan() {
			if !yield(event.Object.(*v1alpha1.RingStore)) {
				return
			}
		}
	}
}

// history calls disturb, which must upset the ring, and returns each status until it is ready again.
func (c *cluster) history(disturb func()) (seen []v1alpha1.RingStoreStatus) {
	c.Helper()
	for ring := range c.versionsAfter(disturb) {
		if !meta.IsStatusConditionTrue(ring.Status.Conditions, v1alpha1.ConditionReady) {
			seen = append(seen, ring.Status)
		} else if len(seen) > 0 {
			return seen
		}
	}
	c.Fatalf("the ring was not upset and then ready\n%s", c.describe())
	return nil
}

func ever(history []v1alpha1.RingStoreStatus, kind string) bool {
	return slices.ContainsFunc(history, func(s v1alpha1.RingStoreStatus) bool { return meta.IsStatusConditionTrue(s.Conditions, kind) })
}

func (c *cluster) describe() string {
	var text []byte
	if ring := c.ring(); ring != nil {
		text, _ = yaml.Marshal(ring.Status)
	}
	if c.operator == nil {
		return string(text)
	}
	return string(text) + c.operator.logged()
}
