package controllers_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/object"
)

func TestTheKeyIsMadeOnceAndMissedForGood(t *testing.T) {
	t.Parallel()
	c, store, dir := realClusterIn(t, 4)
	const name = demo + "-encryption"
	await := func(reason, text string) {
		t.Helper()
		c.eventually("Encrypted has the reason "+reason, func() bool {
			found := meta.FindStatusCondition(get[v1alpha1.RingStore](c, demo).Status.Conditions, v1alpha1.ConditionEncrypted)
			return found != nil && found.Reason == reason && strings.Contains(found.Message, text)
		})
	}
	// mount does the kubelets' part.
	mount := func(secret *corev1.Secret) {
		c.must(os.MkdirAll(filepath.Join(dir, "keys"), 0o700))
		for entry, key := range secret.Data {
			c.must(os.WriteFile(filepath.Join(dir, ".new"), key, 0o600))
			c.must(os.Rename(filepath.Join(dir, ".new"), filepath.Join(dir, "keys", entry)))
		}
	}
	c.apply(demo, func(s *spec) { s.Encryption.Enabled, s.Storage.WhenDeleted = true, v1alpha1.WhenDeletedDelete })
	await("StartingEncryption", "back it up")
	made := get[corev1.Secret](c, name)
	if meta.IsStatusConditionTrue(get[v1alpha1.RingStore](c, demo).Status.Conditions, v1alpha1.ConditionReady) || len(made.OwnerReferences) > 0 {
		t.Errorf("the ring is ready before it encrypts, or its key would go with %v", made.OwnerReferences)
	}
	mount(made)
	await("Encrypted", "under key-1 alone. The Secret "+name+" has the key: back it up")
	c.awaitReady()

	ring := get[v1alpha1.RingStore](c, demo)
	ring.Spec.Encryption.Enabled = false
	if err := admin.Patch(t.Context(), ring, client.MergeFrom(get[v1alpha1.RingStore](c, demo))); err == nil || !strings.Contains(err.Error(), "cannot be turned off") {
		t.Errorf("turning encryption off gave %v", err)
	}

	// Neither the record nor the status is needed to know that there was a key.
	c.operator.stop()
	ring = get[v1alpha1.RingStore](c, demo)
	ring.Status = v1alpha1.RingStoreStatus{}
	c.must(errors.Join(admin.Delete(t.Context(), made), admin.Delete(t.Context(), get[corev1.ConfigMap](c, children.RecordName(demo))), admin.Status().Update(t.Context(), ring)))
	c.startOperator(oldDefaults)
	await("KeyMissing", "no new key is made")
	if err := admin.Get(t.Context(), client.ObjectKeyFromObject(made), &corev1.Secret{}); !apierrors.IsNotFound(err) {
		t.Fatalf("looking for the Secret gave %v", err)
	}
	if meta.IsStatusConditionTrue(get[v1alpha1.RingStore](c, demo).Status.Conditions, v1alpha1.ConditionReady) {
		t.Error("the ring is ready without its Secret")
	}

	pod := get[corev1.Pod](c, demo+"-3").UID
	c.editSpec(func(s *spec) { s.PodLabels = map[string]string{"new": "label"} })
	c.eventually("the update and drains wait for the key", func() bool {
		ready := meta.FindStatusCondition(get[v1alpha1.RingStore](c, demo).Status.Conditions, v1alpha1.ConditionProgressing)
		return strings.Contains(ready.Message, "once the encryption key is back") && get[policyv1.PodDisruptionBudget](c, demo).Spec.MaxUnavailable.IntValue() == 0
	})
	c.editSpec(func(s *spec) { s.PodLabels = nil })
	if get[corev1.Pod](c, demo+"-3").UID != pod {
		t.Error("a member was restarted, and lost its copy of the key")
	}

	// An admin's copy has none of the ring's labels.
	copied := &corev1.Secret{ObjectMeta: c.meta(name), Data: map[string][]byte{"key-2": crypt.NewKey().Text()}}
	c.must(admin.Create(t.Context(), copied))
	await("KeyMissing", "lacks the key with the ID")
	copied.Data["key-1"] = made.Data["key-1"]
	c.must(admin.Update(t.Context(), copied))
	await("Rotating", "key-2")
	mount(copied)
	await("Encrypted", "under key-2 alone")

	c.addBucket("backups", v1alpha1.RingBucketSpec{KeepOldVersionsDays: 7, ObjectLock: &v1alpha1.ObjectLock{Mode: v1alpha1.LockGovernance, Days: 3}})
	c.awaitBucket("backups", metav1.ConditionTrue, "")
	c.addBucket("lax", v1alpha1.RingBucketSpec{BucketName: "backups", KeepOldVersionsDays: 1, ExpireAfterDays: 30})
	c.awaitBucket("lax", metav1.ConditionFalse, "keeps its data for longer")
	want := object.History{Versioning: object.Enabled, ExpireAfterDays: 30, KeepOldVersionsDays: 7, Retention: object.DefaultRetention{Mode: object.Governance, Days: 3}}
	if sharing, err := store.Sharing(t.Context(), "backups"); err != nil || sharing.Rules.Declared.History != want || !sharing.Rules.Locking {
		t.Errorf("the bucket has %+v (%v), want %+v", sharing.Rules, err, want)
	}
	bad := &v1alpha1.RingBucket{ObjectMeta: c.meta("bad"), Spec: v1alpha1.RingBucketSpec{RingName: demo, Versioning: new(false), KeepOldVersionsDays: 1}}
	if err := admin.Create(t.Context(), bad); err == nil || !strings.Contains(err.Error(), "need versioning") {
		t.Errorf("days to keep with no versioning gave %v", err)
	}

	id := string(get[corev1.Secret](c, "backups-bucket").Data[children.AccessKeyID])
	c.must(admin.Delete(t.Context(), get[v1alpha1.RingBucket](c, "backups")))
	c.eventually("the other RingBucket's days count", func() bool {
		sharing, err := store.Sharing(t.Context(), "backups")
		return err == nil && sharing.Rules.Declared.KeepOldVersionsDays == 1 && sharing.Rules.Locking
	})
	if _, err := store.AccessKey(t.Context(), id); !errors.Is(err, object.ErrNoSuchAccessKey) {
		t.Errorf("the key outlived what was declared against it: %v", err)
	}
}
