package controllers_test

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// forbid sets a quota of none of a resource, and does the quota controller's work.
func (c *cluster) forbid(name corev1.ResourceName) client.Object {
	none := corev1.ResourceList{name: resource.MustParse("0")}
	quota := &corev1.ResourceQuota{ObjectMeta: c.meta("none"), Spec: corev1.ResourceQuotaSpec{Hard: none}}
	c.must(admin.Create(c.Context(), quota))
	quota.Status = corev1.ResourceQuotaStatus{Hard: none, Used: none}
	c.must(admin.Status().Update(c.Context(), quota))
	return quota
}

// addBrokenWebhook puts a webhook that fails in the way of the namespace's new pods.
func (c *cluster) addBrokenWebhook() client.Object {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	c.Cleanup(server.Close)
	webhook := &admissionv1.ValidatingWebhookConfiguration{ObjectMeta: metav1.ObjectMeta{Name: c.namespace}, Webhooks: []admissionv1.ValidatingWebhook{{
		Name: "broken.ringstore.io",
		ClientConfig: admissionv1.WebhookClientConfig{
			URL: &server.URL, CABundle: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}),
		},
		Rules: []admissionv1.RuleWithOperations{{
			Operations: []admissionv1.OperationType{admissionv1.Create},
			Rule:       admissionv1.Rule{APIGroups: []string{""}, APIVersions: []string{"v1"}, Resources: []string{"pods"}},
		}},
		NamespaceSelector:       &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelMetadataName: c.namespace}},
		SideEffects:             new(admissionv1.SideEffectClassNone),
		AdmissionReviewVersions: []string{"v1"},
	}}}
	c.must(admin.Create(c.Context(), webhook))
	return webhook
}

// awaitRefusal waits until an obstacle has reached the API server's admission.
func (c *cluster) awaitRefusal(object client.Object) {
	c.Helper()
	c.eventually("the API server refuses "+object.GetName(), func() bool {
		return admin.Create(c.Context(), object.DeepCopyObject().(client.Object), client.DryRunAll) != nil
	})
}

// requireRefusalShown waits until status gives a cause for a member's missing pod.
func (c *cluster) requireRefusalShown(member int, cause string) {
	c.Helper()
	c.awaitUnready(cause)
	status := c.ring().Status
	if message := status.Members[member].Message; !strings.Contains(message, cause) {
		c.Errorf("member %d has the message %q, want one with %q", member, message, cause)
	}
	for _, condition := range status.Conditions {
		if strings.Contains(condition.Message, "No action is needed") || (condition.Type == v1alpha1.ConditionReady && condition.Reason != "PodRefused") {
			c.Errorf("while a pod is refused, status has %+v", condition)
		}
	}
}

func TestARefusedPodIsShownAndComesBack(t *testing.T) {
	c := readyCluster(t, 4)
	set := get[appsv1.StatefulSet](c, demo)
	sparePod, spareClaim := children.MemberPod(set, mostMembers), children.MemberClaim(set, mostMembers)

	quota := c.forbid(corev1.ResourcePods)
	c.awaitRefusal(sparePod)
	c.deletePod(1)
	c.requireRefusalShown(1, "exceeded quota: none")

	webhook := c.addBrokenWebhook()
	c.must(admin.Delete(c.Context(), quota))
	c.requireRefusalShown(1, "broken.ringstore.io")
	c.must(admin.Delete(c.Context(), webhook))
	c.awaitReady()

	quota, old := c.forbid(corev1.ResourcePersistentVolumeClaims), c.claim(2)
	c.awaitRefusal(spareClaim)
	c.must(admin.Delete(c.Context(), old))
	c.requireRefusalShown(2, "requested: persistentvolumeclaims=1")
	c.must(admin.Delete(c.Context(), quota))
	c.awaitNewClaim(2, old)

	if now := get[appsv1.StatefulSet](c, demo); now.Generation != set.Generation {
		t.Error("waking the StatefulSet changed its spec")
	}
	c.awaitRest()
}

func TestAClaimThatDoesNotGoHoldsUpOnlyItsOwnPod(t *testing.T) {
	c := readyCluster(t, 4)
	old, kept := c.claim(0), c.claim(3)
	edit(c, old.Name, func(claim *corev1.PersistentVolumeClaim) { claim.Finalizers = append(claim.Finalizers, heldFinalizer) })
	c.must(admin.Delete(c.Context(), old))
	c.requireRefusalShown(0, heldFinalizer)

	evicted := c.pod(3)
	c.deletePod(3)
	c.eventually("the later member is back", func() bool {
		pod := c.pod(3)
		return isReady(pod) && pod.UID != evicted.UID
	})
	c.awaitEvent("PodCreated")
	c.requireClaims(kept)

	edit(c, old.Name, func(claim *corev1.PersistentVolumeClaim) {
		claim.Finalizers = slices.DeleteFunc(claim.Finalizers, func(name string) bool { return name == heldFinalizer })
	})
	c.awaitNewClaim(0, old)
}
