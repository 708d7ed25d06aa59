package controllers_test

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/client-go/discovery"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

func everything(s *spec) {
	s.NetworkPolicy.Enabled, s.Monitoring.PodMonitor = true, true
	s.TLS = &v1alpha1.TLS{SecretName: "serving"}
	s.Service = v1alpha1.Service{Type: corev1.ServiceTypeNodePort, Annotations: map[string]string{"balancer": "internal"}}
}

func (c *cluster) hasPodMonitor() bool {
	monitor := &unstructured.Unstructured{}
	monitor.SetAPIVersion("monitoring.coreos.com/v1")
	monitor.SetKind("PodMonitor")
	err := admin.Get(c.Context(), c.key(demo), monitor)
	c.must(client.IgnoreNotFound(err))
	return err == nil
}

func (c *cluster) ringID() string {
	return get[corev1.ConfigMap](c, children.RecordName(demo)).Data["id"]
}

func (c *cluster) credentials() map[string][]byte {
	return get[corev1.Secret](c, children.CredentialsName(demo)).Data
}

func TestARingFormsAndRests(t *testing.T) {
	c := readyCluster(t, 4, everything)
	status := c.ring().Status
	if status.FaultTolerance != 1 || *status.NodeTolerance != 1 || c.budget() != 1 || status.Members[3].Node != c.pod(3).Spec.NodeName {
		t.Errorf("budget %d with the status %+v", c.budget(), status)
	}
	if got, want := string(c.credentials()[children.EndpointURL]), "https://demo."+c.namespace+".svc:9000"; got != want || status.Endpoint != want {
		t.Errorf("the endpoint is %q in the Secret and %q in status, want %q", got, status.Endpoint, want)
	}
	if slices.ContainsFunc(c.pod(0).Spec.Volumes, func(v corev1.Volume) bool {
		return v.Secret != nil && v.Secret.SecretName == children.AuthorityName(demo)
	}) {
		t.Error("a pod mounts the authority")
	}
	if labels := c.claim(0).Labels; !maps.Equal(labels, children.Labels(demo)) {
		t.Errorf("a claim has the labels %v", labels)
	}
	for _, kept := range slices.Concat(c.list(&corev1.PersistentVolumeClaimList{}), c.list(&corev1.SecretList{}), c.list(&corev1.ConfigMapList{})) {
		if options := kept.GetAnnotations()["argocd.argoproj.io/sync-options"]; !strings.Contains(options, "Prune=false") {
			t.Errorf("Argo CD may prune %s", kept.GetName())
		}
	}
	c.awaitRest()
}

// awaitRest waits for two polls with no write, which no operator that writes at rest can do.
func (c *cluster) awaitRest() {
	c.Helper()
	const quiet = 13 * time.Second
	writes, since := -1, time.Now()
	c.eventually("the operator stops writing", func() bool {
		if n := len(c.operator.written()); n != writes {
			writes, since = n, time.Now()
		}
		return time.Since(since) > quiet
	})
}

func TestOptionalObjectsFollowTheSpec(t *testing.T) {
	c := readyCluster(t, 4, everything)
	if get[networkingv1.NetworkPolicy](c, demo) == nil || !c.hasPodMonitor() {
		t.Fatal("the NetworkPolicy or the PodMonitor is missing")
	}
	edit(c, demo, func(s *corev1.Service) { s.Annotations["other-controller"] = "stays" })
	c.editSpec(func(s *spec) {
		s.NetworkPolicy.Enabled, s.Monitoring.PodMonitor, s.Service = false, false, v1alpha1.Service{}
	})
	c.eventually("they are gone", func() bool {
		service := get[corev1.Service](c, demo)
		return get[networkingv1.NetworkPolicy](c, demo) == nil && !c.hasPodMonitor() && service.Spec.Type == corev1.ServiceTypeClusterIP &&
			service.Annotations["balancer"] == "" && service.Annotations["other-controller"] == "stays"
	})
	c.editSpec(func(s *spec) { s.PodLabels = map[string]string{"not a label": "!"} })
	c.awaitUnready("not a label")
}

// This test takes a kind from the shared API server, so it is not parallel.
func TestAClusterWithoutThePodMonitorKind(t *testing.T) {
	install := sync.OnceFunc(func() {
		options := envtest.CRDInstallOptions{CRDs: []*apiextensionsv1.CustomResourceDefinition{podMonitorKind()}, MaxTime: patience}
		if _, err := envtest.InstallCRDs(adminConfig, options); err != nil {
			t.Error(err)
		}
	})
	c := newCluster(t, 4)
	// A change of the spec saves the wait for the operator's next look.
	lookAgain := func(round string) {
		c.editSpec(func(s *spec) { s.Monitoring.PodMonitorLabels = map[string]string{"round": round} })
	}
	c.startOperator(oldDefaults)
	c.apply(demo, everything)
	c.awaitReady()

	c.must(admin.Delete(c.Context(), podMonitorKind()))
	t.Cleanup(install)
	c.eventually("the kind is gone", func() bool {
		_, err := discovery.NewDiscoveryClientForConfigOrDie(adminConfig).ServerResourcesForGroupVersion("monitoring.coreos.com/v1")
		return apierrors.IsNotFound(err) && get[apiextensionsv1.CustomResourceDefinition](c, podMonitorKind().Name) == nil
	})
	lookAgain("removed")
	c.awaitUnready("PodMonitorUnknown")

	c.operator.stop()
	c.startOperator(oldDefaults)
	c.editSpec(func(s *spec) { s.Monitoring.PodMonitor = false })
	c.awaitReady()
	c.editSpec(everything)
	c.awaitUnready("PodMonitorUnknown")
	c.await(v1alpha1.ConditionAvailable, metav1.ConditionTrue, "")

	install()
	lookAgain("installed")
	c.awaitReady()
	if !c.hasPodMonitor() {
		t.Error("the ring is ready without its PodMonitor")
	}
}

func TestDeletedAndEditedObjectsAreRestored(t *testing.T) {
	c := readyCluster(t, 4)
	id, pods, template := c.ringID(), c.podUIDs(), get[appsv1.StatefulSet](c, demo).Spec.Template
	c.must(
		admin.Delete(c.Context(), &corev1.Service{ObjectMeta: c.meta(demo)}),
		admin.Delete(c.Context(), &corev1.ConfigMap{ObjectMeta: c.meta(children.RecordName(demo))}),
		admin.Delete(c.Context(), &corev1.Secret{ObjectMeta: c.meta(children.MemberKeysName(demo))}))
	edit(c, demo+"-members", func(s *corev1.Service) { s.Labels, s.Spec.PublishNotReadyAddresses = nil, false })
	edit(c, demo, func(s *appsv1.StatefulSet) {
		s.Spec.Template.Spec.Containers[0].Args = append(s.Spec.Template.Spec.Containers[0].Args, "--extra")
	})
	c.eventually("all is as it was", func() bool {
		record := get[corev1.ConfigMap](c, children.RecordName(demo))
		return record != nil && record.Data["id"] == id && strings.Contains(record.Data["founding"], volumeName(c.claim(0))) &&
			get[corev1.Service](c, demo) != nil && get[corev1.Service](c, demo+"-members").Spec.PublishNotReadyAddresses &&
			get[corev1.Secret](c, children.MemberKeysName(demo)) != nil && reflect.DeepEqual(get[appsv1.StatefulSet](c, demo).Spec.Template, template)
	})
	c.awaitReady()
	if !maps.Equal(pods, c.podUIDs()) {
		t.Error("pods were restarted")
	}
}

func TestARefusedObjectIsNamedAndTriedAgain(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 4)
	none := corev1.ResourceList{corev1.ResourceServices: resource.MustParse("0")}
	quota := &corev1.ResourceQuota{ObjectMeta: c.meta("no-services"), Spec: corev1.ResourceQuotaSpec{Hard: none}}
	c.must(admin.Create(c.Context(), quota))
	quota.Status = corev1.ResourceQuotaStatus{Hard: none, Used: none}
	c.must(admin.Status().Update(c.Context(), quota))
	c.eventually("the quota holds", func() bool {
		probe := &corev1.Service{ObjectMeta: c.meta("probe"), Spec: corev1.ServiceSpec{ClusterIP: corev1.ClusterIPNone}}
		return apierrors.IsForbidden(admin.Create(c.Context(), probe, client.DryRunAll))
	})
	c.startOperator(oldDefaults)
	c.apply(demo)
	c.awaitUnready("ObjectRefused")
	c.awaitUnready("exceeded quota: no-services")

	c.must(admin.Delete(c.Context(), quota))
	c.awaitReady()
}

func TestApplyingAgainBringsTheRingBack(t *testing.T) {
	c := readyCluster(t, 4)
	id, claims, keys := c.ringID(), c.claimUIDs(), c.credentials()
	c.deleteRing()
	c.apply(demo)
	c.awaitReady()
	if c.ringID() != id || !maps.Equal(claims, c.claimUIDs()) || !reflect.DeepEqual(keys, c.credentials()) {
		t.Fatal("the ID, the claims or the keys changed")
	}

	c.deleteRing()
	here := client.InNamespace(c.namespace)
	c.must(admin.DeleteAllOf(c.Context(), &corev1.Secret{}, here), admin.DeleteAllOf(c.Context(), &corev1.ConfigMap{}, here))
	c.apply(demo)
	c.awaitReady()
	if c.ringID() != id || !maps.Equal(claims, c.claimUIDs()) {
		t.Fatal("the ring was not recovered from its claims alone")
	}

	c.deleteRing()
	c.must(admin.DeleteAllOf(c.Context(), &corev1.PersistentVolumeClaim{}, here))
	c.apply(demo)
	c.await(v1alpha1.ConditionDataLoss, metav1.ConditionTrue, "AllVolumesEmpty")
}

func TestWhenDeletedDecidesWhatStays(t *testing.T) {
	c := readyCluster(t, 4, throwAway)
	c.editSpec(func(s *spec) { s.Storage.WhenDeleted = v1alpha1.WhenDeletedRetain })
	c.eventually("no claim has an owner", func() bool {
		return !slices.ContainsFunc(c.list(&corev1.PersistentVolumeClaimList{}), func(o client.Object) bool { return len(o.GetOwnerReferences()) > 0 })
	})
	c.editSpec(throwAway)
	c.eventually("the last claim has an owner", func() bool { return len(c.claim(3).OwnerReferences) > 0 })
	c.awaitReady()
	c.deleteRing()
	if left := slices.Concat(c.list(&corev1.PersistentVolumeClaimList{}), c.list(&corev1.SecretList{}), c.list(&corev1.ConfigMapList{})); len(left) > 0 {
		t.Errorf("%s is left", left[0].GetName())
	}
}

func TestNothingOfOthersIsAdoptedOrOverwritten(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 4)
	claim := &corev1.PersistentVolumeClaim{ObjectMeta: c.meta("data-claim-2"), Spec: corev1.PersistentVolumeClaimSpec{
		AccessModes: []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
		Resources:   corev1.VolumeResourceRequirements{Requests: corev1.ResourceList{corev1.ResourceStorage: resource.MustParse("1Gi")}},
	}}
	foreign := map[string]client.Object{
		"claim":     claim,
		"secret":    &corev1.Secret{ObjectMeta: c.meta("secret-credentials")},
		"authority": &corev1.Secret{ObjectMeta: c.meta("authority-authority")},
		"record":    &corev1.ConfigMap{ObjectMeta: c.meta("record-ring")},
		"service":   &corev1.Service{ObjectMeta: c.meta("service-members"), Spec: corev1.ServiceSpec{ClusterIP: corev1.ClusterIPNone}},
	}
	for ring, object := range foreign {
		c.must(admin.Create(c.Context(), object))
		c.apply(ring, throwAway)
	}
	c.startOperator(oldDefaults)
	for name, object := range foreign {
		c.eventually("the ring "+name+" says whose name is taken", func() bool {
			return shows(get[v1alpha1.RingStore](c, name).Status.Conditions, 1, v1alpha1.ConditionReady, metav1.ConditionFalse, object.GetName()+" exists")
		})
		version := object.GetResourceVersion()
		c.must(admin.Get(c.Context(), client.ObjectKeyFromObject(object), object))
		if object.GetResourceVersion() != version || get[appsv1.StatefulSet](c, name) != nil {
			t.Errorf("%s was changed, or given to pods", object.GetName())
		}
	}
}
