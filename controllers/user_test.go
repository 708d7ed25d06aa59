package controllers_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/gateway/sts"
	"ringstore.io/ringstore/internal/object"
)

type userSpec = v1alpha1.RingUserSpec

// usersRing has real agents.
type usersRing struct {
	*cluster
	store *agent.Client
}

func (c usersRing) add(name string, spec userSpec) {
	spec.RingName = demo
	c.must(admin.Create(c.Context(), &v1alpha1.RingUser{ObjectMeta: c.meta(name), Spec: spec}))
}

func (c usersRing) user(name string) *v1alpha1.RingUser {
	return get[v1alpha1.RingUser](c.cluster, name)
}

func (c usersRing) change(name string, change func(*userSpec)) {
	before := c.user(name)
	after := before.DeepCopy()
	change(&after.Spec)
	c.must(admin.Patch(c.Context(), after, client.MergeFrom(before)))
}

// awaitUser takes no words for a user that is ready.
func (c usersRing) awaitUser(name, words string) {
	c.Helper()
	status := map[bool]metav1.ConditionStatus{true: metav1.ConditionTrue, false: metav1.ConditionFalse}[words == ""]
	c.eventually(fmt.Sprintf("the user %s has Ready %s with %q", name, status, words), func() bool {
		user := c.user(name)
		return shows(user.Status.Conditions, user.Generation, v1alpha1.ConditionReady, status, words)
	})
}

func (c usersRing) awaitKey(id string) (found object.Credential) {
	c.Helper()
	c.eventually("the ring has the key "+id, func() bool {
		var err error
		found, err = c.store.Credential(c.Context(), id)
		return err == nil
	})
	return found
}

func (c usersRing) awaitNoKey(id string) {
	c.Helper()
	c.eventually("the ring lacks the key "+id, func() bool {
		_, err := c.store.Credential(c.Context(), id)
		return errors.Is(err, object.ErrNoSuchAccessKey)
	})
}

func (c usersRing) idIn(secret string) string {
	return string(get[corev1.Secret](c.cluster, secret).Data[children.AccessKeyID])
}

func TestRealAgentsKeepUsers(t *testing.T) {
	t.Parallel()
	cluster, store := realCluster(t, 4)
	c := usersRing{cluster, store}
	c.add("gitlab", userSpec{Buckets: []v1alpha1.BucketAccess{{Name: "gitlab-*"}, {Name: "backups", Prefix: "gitlab/", Access: v1alpha1.AccessReadOnly}}})
	c.awaitUser("gitlab", "RingNotFound")
	c.apply(demo, hold)
	c.awaitUser("gitlab", "needs feature level 6")
	c.editSpec(func(s *spec) { s.Upgrade.Hold = false })
	c.awaitUser("gitlab", "")

	c.rotateAndRevoke()
	c.handOver()
	c.trustAccounts()
}

func (c usersRing) rotateAndRevoke() {
	first := c.idIn("gitlab-user")
	want := []object.Reach{{Buckets: "gitlab-*"}, {Buckets: "backups", Prefix: "gitlab/", ReadOnly: true}}
	if got := c.awaitKey(first).User.Rights.Reaches; !reflect.DeepEqual(got, want) {
		c.Errorf("the user reaches %+v", got)
	}
	c.must(admin.Delete(c.Context(), get[corev1.Secret](c.cluster, "gitlab-user")))
	c.eventually("an overlap has begun", func() bool { return c.user("gitlab").Status.OverlapUntil != nil })
	second := c.idIn("gitlab-user")
	if left := time.Until(c.awaitKey(first).Key.Until.Time()); left < 23*time.Hour || left > 24*time.Hour || c.awaitKey(second).Key.Until != 0 {
		c.Errorf("the old key has %v left", left)
	}

	// A mistake keeps the old rights, and holds up no revocation.
	c.change("gitlab", func(s *userSpec) { s.Buckets, s.Policy, s.Overlap = nil, `{"Statement": []}`, &metav1.Duration{} })
	c.awaitUser("gitlab", "InvalidPolicy")
	c.awaitNoKey(first)
	if got := c.awaitKey(second).User.Rights; !reflect.DeepEqual(got, object.Rights{Reaches: want}) || c.user("gitlab").Status.OverlapUntil != nil {
		c.Errorf("the user has %+v", got)
	}

	// The operator sees only that the name now stands for another user.
	c.operator.stop()
	c.must(admin.Delete(c.Context(), c.user("gitlab")))
	c.add("gitlab", userSpec{SecretName: "another"})
	c.startOperator(oldDefaults)
	c.awaitNoKey(second)
	c.awaitUser("gitlab", "")
	c.must(admin.Delete(c.Context(), c.user("gitlab")))
	c.awaitNoKey(c.idIn("another"))
}

func (c usersRing) handOver() {
	secret := &corev1.Secret{ObjectMeta: c.meta("old-keys"), StringData: map[string]string{children.AccessKeyID: "loki\n", children.SecretAccessKey: "from another store"}}
	c.must(admin.Create(c.Context(), secret))
	c.add("loki", userSpec{SecretName: secret.Name})
	c.awaitUser("loki", "kubectl annotate -n "+c.namespace+" secret old-keys ringstore.io/user=loki")
	if c.awaitNoKey("loki"); c.user("loki").Status.SecretName != "" {
		c.Error("the status names a Secret that is not the user's")
	}

	c.addBucket("photos", v1alpha1.RingBucketSpec{})
	c.awaitBucket("photos", metav1.ConditionTrue, "")
	secret.Annotations = map[string]string{v1alpha1.UserAnnotation: "loki"}
	for i, attempt := range [][2]string{{"a/b", "needs AWS_ACCESS_KEY_ID"}, {c.idIn(children.CredentialsName(demo)), "root key"}, {c.idIn("photos-bucket"), "another owner"}, {"loki\n", ""}} {
		secret.Data[children.AccessKeyID] = []byte(attempt[0])
		c.must(admin.Update(c.Context(), secret))
		// The Secret is not watched.
		c.change("loki", func(s *userSpec) { s.Overlap = &metav1.Duration{Duration: time.Duration(i) * time.Hour} })
		c.awaitUser("loki", attempt[1])
	}
	if key := c.awaitKey("loki").Key; key.Secret != "from another store" || key.User != "loki" || c.awaitKey(c.idIn("photos-bucket")).Key.Owner != "photos" {
		c.Errorf("the ring has %+v", key)
	}
	if get[corev1.Secret](c.cluster, secret.Name).ResourceVersion != secret.ResourceVersion {
		c.Error("the Secret that was handed over has been changed")
	}
	c.must(admin.Delete(c.Context(), secret))
	c.change("loki", func(s *userSpec) { s.Overlap = &metav1.Duration{} })
	c.awaitUser("loki", "SecretMissing")
	if c.awaitKey("loki"); get[corev1.Secret](c.cluster, secret.Name) != nil {
		c.Error("the operator has made a Secret in its place")
	}
	if said := fmt.Sprint(c.describe(), c.user("loki").Status); strings.Contains(said, "from another store") {
		c.Errorf("the key is in a log or a status:\n%s", said)
	}
}

func (c usersRing) trustAccounts() {
	c.add("app", userSpec{ServiceAccounts: []string{"app", "elsewhere/worker"}})
	c.awaitUser("app", "")
	status := c.user("app").Status
	if status.SecretName != "" || get[corev1.Secret](c.cluster, "app-user") != nil || status.WebIdentity.Env["AWS_ROLE_ARN"] != status.ARN {
		c.Errorf("the status is %+v", status)
	}
	account := &corev1.ServiceAccount{ObjectMeta: c.meta("app")}
	request := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{Audiences: []string{status.WebIdentity.Audience}}}
	c.must(admin.Create(c.Context(), account), admin.SubResource("token").Create(c.Context(), account, request))
	issuer, err := c.store.Issuer(c.Context())
	c.must(err)
	subject, err := sts.Verify(issuer, request.Status.Token, time.Now())
	c.must(err)
	c.awaitKey(object.AccountKeyID("app", subject))
	c.change("app", func(s *userSpec) { s.ServiceAccounts = s.ServiceAccounts[1:] })
	c.awaitNoKey(object.AccountKeyID("app", subject))
	c.awaitKey(object.AccountKeyID("app", "system:serviceaccount:elsewhere:worker"))
}

func TestABadUserIsRefusedWithItsCause(t *testing.T) {
	c := newCluster(t, 0)
	for cause, spec := range map[string]userSpec{
		"either buckets or policy": {Buckets: []v1alpha1.BucketAccess{{Name: "a"}}, Policy: "{}"},
		"must be a bucket's name":  {Buckets: []v1alpha1.BucketAccess{{Name: "a/b"}}},
		"leave out the final *":    {Buckets: []v1alpha1.BucketAccess{{Name: "a", Prefix: "b/*"}}},
		"from 0s to 2160h":         {Overlap: &metav1.Duration{Duration: -time.Hour}},
		"spec.serviceAccounts[0]":  {ServiceAccounts: []string{"system:serviceaccount:a:b"}},
	} {
		spec.RingName = demo
		if err := admin.Create(t.Context(), &v1alpha1.RingUser{ObjectMeta: c.meta("bad"), Spec: spec}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v gave %v", spec, err)
		}
	}
}
