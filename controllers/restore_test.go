package controllers_test

import (
	"reflect"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	agent "ringstore.io/ringstore/internal/agent/client"
)

// backUpAndDestroy returns the resources and what they keep, as Velero would restore them. The
// volumes are left reserved for their claims.
func (c *cluster) backUpAndDestroy() (resources, kept []client.Object) {
	resources = slices.Concat(c.list(&v1alpha1.RingStoreList{}), c.list(&v1alpha1.RingBucketList{}))
	claims := c.list(&corev1.PersistentVolumeClaimList{})
	kept = slices.Concat(c.list(&corev1.SecretList{}), claims, c.list(&corev1.ConfigMapList{}))
	c.operator.stop()
	c.deleteRing()
	for _, claim := range claims {
		edit(c, volumeName(claim.(*corev1.PersistentVolumeClaim)), func(volume *corev1.PersistentVolume) {
			volume.Spec.ClaimRef.UID, volume.Spec.PersistentVolumeReclaimPolicy = "", corev1.PersistentVolumeReclaimRetain
		})
	}
	for _, object := range slices.Concat(resources, kept) {
		c.must(client.IgnoreNotFound(admin.Delete(c.Context(), object)))
		object.SetUID("")
		object.SetResourceVersion("")
		object.SetOwnerReferences(nil)
	}
	c.eventually("the claims are gone", func() bool { return len(c.claimUIDs()) == 0 })
	return resources, kept
}

func TestARestoredNamespaceHasItsDataAndKeysInAnyOrder(t *testing.T) {
	t.Parallel()
	for _, order := range []string{"resources first", "resources last"} {
		t.Run(order, func(t *testing.T) {
			c := readyCluster(t, 4)
			c.addBucket("photos", v1alpha1.RingBucketSpec{})
			c.awaitBucket("photos", metav1.ConditionTrue, "")
			id, keys, grant := c.ringID(), c.credentials(), c.grant("photos")
			resources, kept := c.backUpAndDestroy()
			restore := func(objects ...client.Object) {
				for _, object := range objects {
					c.must(admin.Create(c.Context(), object))
				}
			}
			c.startOperator(children.Defaults{Image: "ringstore:2", FSGroup: oldDefaults.FSGroup})

			if order == "resources first" {
				restore(resources...)
				secret := slices.IndexFunc(kept, func(o client.Object) bool { return o.GetName() == "photos-bucket" })
				last := kept[secret]
				for _, object := range slices.Delete(kept, secret, secret+1) {
					c.awaitUnready(object.GetName())
					restore(object)
				}
				c.awaitBucket("photos", metav1.ConditionFalse, "AwaitingRestore")
				if c.grant("photos") != grant {
					t.Error("the key did not last while its Secret was on its way")
				}
				restore(last)
			} else {
				restore(append(kept, resources[0])...)
				c.eventually("a key with no RingBucket is revoked", func() bool { return c.grant("photos") == agent.Grant{} })
				restore(resources[1])
			}

			c.awaitReady()
			c.awaitBucket("photos", metav1.ConditionTrue, "")
			if c.ringID() != id || !reflect.DeepEqual(c.credentials(), keys) || c.grant("photos") != grant || c.images()[0] != oldDefaults.Image {
				t.Error("the ID, the keys or the image changed")
			}
			if ring := c.ring(); ring.Annotations[v1alpha1.KnownAsAnnotation] != string(ring.UID) {
				t.Error("the ring still takes itself for a copy")
			}
		})
	}
}

func TestACopyWithNothingToRestoreStartsWhenToldTo(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 4)
	c.apply(demo)
	c.annotate(v1alpha1.KnownAsAnnotation, "another")
	c.startOperator(oldDefaults)
	c.awaitUnready("remove the annotation")
	if made := slices.Concat(c.list(&corev1.SecretList{}), c.list(&corev1.ConfigMapList{}), c.list(&corev1.PodList{})); len(made) > 0 {
		t.Errorf("%s is in the way of a restore", made[0].GetName())
	}
	edit(c, demo, func(ring *v1alpha1.RingStore) { ring.Annotations = nil })
	c.awaitReady()
}

func TestOnlyItsOwnBucketTakesUpASecretWithNoOwner(t *testing.T) {
	c := readyCluster(t, 4)
	c.addBucket("viewer", v1alpha1.RingBucketSpec{BucketName: "photos", SecretName: "keys", Access: v1alpha1.AccessReadOnly})
	c.awaitBucket("viewer", metav1.ConditionTrue, "")
	grant := c.grant("viewer")

	// The previous release left no name on it.
	edit(c, "keys", func(s *corev1.Secret) { s.OwnerReferences, s.Annotations = nil, nil })
	c.eventually("the Secret has its owner again", func() bool { return len(get[corev1.Secret](c, "keys").OwnerReferences) == 1 })
	if c.grant("viewer") != grant {
		t.Error("the key changed")
	}

	c.must(admin.Delete(c.Context(), get[v1alpha1.RingBucket](c, "viewer")))
	c.eventually("the key is revoked", func() bool { return c.grant("viewer") == agent.Grant{} })
	edit(c, "keys", func(s *corev1.Secret) { s.OwnerReferences = nil })
	c.addBucket("writer", v1alpha1.RingBucketSpec{BucketName: "photos", SecretName: "keys"})
	c.awaitBucket("writer", metav1.ConditionFalse, "NameTaken")
}
