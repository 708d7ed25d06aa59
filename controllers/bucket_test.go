package controllers_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	eventsv1 "k8s.io/api/events/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
)

func (c *cluster) addBucket(name string, spec v1alpha1.RingBucketSpec) {
	spec.RingName = demo
	c.must(admin.Create(c.Context(), &v1alpha1.RingBucket{ObjectMeta: c.meta(name), Spec: spec}))
}

func (c *cluster) awaitBucket(name string, status metav1.ConditionStatus, words string) {
	c.Helper()
	c.eventually(fmt.Sprintf("the bucket %s has Ready %s with %q", name, status, words), func() bool {
		bucket := get[v1alpha1.RingBucket](c, name)
		return shows(bucket.Status.Conditions, bucket.Generation, v1alpha1.ConditionReady, status, words)
	})
}

func (c *cluster) grant(owner string) (grant agent.Grant) {
	c.script(func(r *scriptedRing) { grant = r.grants[owner] })
	return grant
}

func TestBucketKeysAreGrantedRotatedAndRevoked(t *testing.T) {
	c := readyCluster(t, 4)
	c.addBucket("photos", v1alpha1.RingBucketSpec{Quota: new(resource.MustParse("1Mi"))})
	c.awaitBucket("photos", metav1.ConditionTrue, "")
	c.addBucket("viewer", v1alpha1.RingBucketSpec{BucketName: "photos", Access: v1alpha1.AccessReadOnly})
	c.awaitBucket("viewer", metav1.ConditionTrue, "")
	secret := get[corev1.Secret](c, "viewer-bucket")
	key := object.AccessKey{
		ID: string(secret.Data[children.AccessKeyID]), Secret: string(secret.Data[children.SecretAccessKey]),
		Bucket: "photos", ReadOnly: true, Owner: "viewer",
	}
	if got := c.grant("viewer"); got != (agent.Grant{Key: key, QuotaBytes: 1 << 20}) || c.grant("photos").Key.ReadOnly {
		t.Fatalf("the ring has %+v and %+v", got, c.grant("photos"))
	}

	c.must(admin.Delete(c.Context(), secret))
	c.eventually("the key is rotated", func() bool { return c.grant("viewer").Key.ID != key.ID })
	c.must(admin.Delete(c.Context(), get[v1alpha1.RingBucket](c, "viewer")))
	c.eventually("the key is revoked", func() bool { return c.grant("viewer") == agent.Grant{} })

	said := fmt.Sprint(c.describe(), c.list(&eventsv1.EventList{}), get[v1alpha1.RingBucket](c, "photos").Status)
	for _, private := range []string{key.Secret, c.grant("photos").Key.Secret, string(c.credentials()[children.SecretAccessKey]), "PRIVATE KEY"} {
		if strings.Contains(said, private) {
			t.Errorf("a key is in a log, an Event or a status:\n%s", said)
		}
	}
}

func TestABucketShowsItsUsage(t *testing.T) {
	c := readyCluster(t, 4)
	c.script(func(r *scriptedRing) { r.bucketBytes = 900_000 })
	usage := func(name string) *v1alpha1.BucketUsage { return get[v1alpha1.RingBucket](c, name).Status.Usage }
	c.addBucket("viewer", v1alpha1.RingBucketSpec{BucketName: "photos"})
	c.awaitBucket("viewer", metav1.ConditionTrue, "")
	if got := usage("viewer"); got == nil || *got != (v1alpha1.BucketUsage{Bytes: 900_000}) {
		t.Fatalf("with no quota, the usage is %+v", got)
	}

	c.addBucket("photos", v1alpha1.RingBucketSpec{Quota: new(resource.MustParse("1M"))})
	want := &v1alpha1.BucketUsage{Bytes: 900_000, QuotaBytes: 1_000_000, Percent: new(int32(90))}
	c.eventually("both show the quota", func() bool {
		return reflect.DeepEqual(usage("viewer"), want) && reflect.DeepEqual(usage("photos"), want)
	})

	c.deleteRing()
	c.awaitBucket("photos", metav1.ConditionFalse, "RingNotFound")
	if got := usage("photos"); !reflect.DeepEqual(got, want) {
		t.Errorf("without the ring, the usage is %+v", got)
	}
}

func TestABucketDeletedWhileItsRingIsAwayLosesItsKey(t *testing.T) {
	c := readyCluster(t, 4)
	c.addBucket("photos", v1alpha1.RingBucketSpec{})
	c.awaitBucket("photos", metav1.ConditionTrue, "")
	c.deleteRing()
	c.awaitBucket("photos", metav1.ConditionFalse, "RingNotFound")
	c.must(admin.Delete(c.Context(), get[v1alpha1.RingBucket](c, "photos")))
	if get[v1alpha1.RingBucket](c, "photos") != nil {
		t.Fatal("the deletion hangs")
	}
	c.apply(demo)
	c.eventually("the key is revoked", func() bool { return c.grant("photos") == agent.Grant{} })
}

func TestAFullRingStillRevokesKeys(t *testing.T) {
	c := readyCluster(t, 4)
	c.addBucket("photos", v1alpha1.RingBucketSpec{})
	c.awaitBucket("photos", metav1.ConditionTrue, "")
	c.script(func(r *scriptedRing) { r.full = true })
	c.awaitBucket("photos", metav1.ConditionFalse, "RingUnavailable")
	c.must(admin.Delete(c.Context(), get[v1alpha1.RingBucket](c, "photos")))
	c.eventually("the key is revoked", func() bool { return c.grant("photos") == agent.Grant{} })
}

func TestABucketTakesNoOtherSecret(t *testing.T) {
	c := readyCluster(t, 4)
	version := get[corev1.Secret](c, children.CredentialsName(demo)).ResourceVersion
	c.addBucket("thief", v1alpha1.RingBucketSpec{SecretName: children.CredentialsName(demo)})
	c.awaitBucket("thief", metav1.ConditionFalse, "NameTaken")
	if get[corev1.Secret](c, children.CredentialsName(demo)).ResourceVersion != version || c.grant("thief") != (agent.Grant{}) {
		t.Error("the ring's own keys were changed or granted")
	}
}
