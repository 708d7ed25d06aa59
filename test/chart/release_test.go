package chart

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/envtest"
)

const patience = 3 * time.Minute

func startAPIServer(t *testing.T) tools {
	t.Helper()
	env := &envtest.Environment{ControlPlaneStartTimeout: patience, ControlPlaneStopTimeout: patience}
	_, err := env.Start()
	must(t, err)
	t.Cleanup(func() { must(t, env.Stop()) })
	c := tools{t, filepath.Join(t.TempDir(), "kubeconfig")}
	must(t, os.WriteFile(c.kubeconfig, env.KubeConfig, 0o600))
	return c
}

// expectRight waits, because the API server learns of roles a moment after they change.
func (c tools) expectRight(operatorNamespace, request, want string) {
	c.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(200 * time.Millisecond) {
		got, err := c.try("kubectl auth can-i " + request + " --as system:serviceaccount:" + operatorNamespace + ":ringstore-manager")
		if got == want {
			return
		}
		if time.Now().After(deadline) {
			c.t.Fatalf("may the operator in %s %s? Got %q (%v), want %q", operatorNamespace, request, got, err, want)
		}
	}
}

func TestARingOutlivesEveryChangeOfTheInstallation(t *testing.T) {
	c := startAPIServer(t)
	const release = " ringstore " + chart + " -n ringstore-system "
	const ringUID = "kubectl get ringstore demo -o jsonpath={.metadata.uid}"

	c.run("kubectl apply -f " + root + "config/install.yaml")
	c.run("kubectl wait --for=condition=Established crd --all --timeout=3m")
	c.run("kubectl apply -f " + root + "config/samples/ringstore.yaml")
	before := c.run(ringUID)

	c.run("helm install" + release + "--take-ownership --force-conflicts --set image.tag=next")
	c.expectRight("ringstore-system", "get secrets -n kube-system", "yes")

	c.run("helm upgrade" + release + "--force-conflicts --set namespaces={default}")
	c.expectRight("ringstore-system", "get secrets -n kube-system", "no")
	c.expectRight("ringstore-system", "get secrets -n default", "yes")
	c.expectRight("ringstore-system", "update persistentvolumes -A", "yes")

	c.run("helm install second " + chart + " -n other --create-namespace --set namespaces={kube-public},crds.install=false")
	c.expectRight("other", "get secrets -n kube-public", "yes")
	c.expectRight("other", "create leases -n other", "yes")
	c.expectRight("other", "get secrets -n default", "no")

	c.run("helm uninstall ringstore -n ringstore-system")
	c.expectRight("ringstore-system", "get secrets -n default", "no")
	c.expectRight("other", "list nodes -A", "yes")
	c.expectRight("other", "get storageclasses -A", "yes")
	c.expectRight("other", "list csistoragecapacities -A", "yes")

	c.run("helm install" + release)
	if after := c.run(ringUID); after != before {
		t.Errorf("the ring was %s, and is now %s", before, after)
	}
}
