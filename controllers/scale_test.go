package controllers_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

const (
	manyRings = 200
	// mostMebibytes is what the operator may take for them.
	mostMebibytes = 200
)

// BenchmarkTwoHundredRings runs the real program over 200 rings of four scripted members. One process
// makes the rings. A second starts cold on them, and heals one while the agents of all others hang.
func BenchmarkTwoHundredRings(b *testing.B) {
	d := newCluster(b, 4).deploy()
	// An operator that cached what is not its own would exceed the limit on these alone.
	for i := range mostMebibytes {
		d.must(admin.Create(b.Context(), &corev1.Secret{ObjectMeta: d.meta(fmt.Sprint("other-", i)), Data: map[string][]byte{"x": make([]byte, 1<<20)}}))
	}
	metrics := d.host(demo).subnet + "250:8080"
	start := func() *replica { return d.start(oldDefaults.Image, "--metrics-bind-address="+metrics) }

	first := start()
	d.apply(demo)
	for i := range manyRings - 1 {
		d.apply(fmt.Sprint("ring-", i))
	}
	d.awaitRings(manyRings, v1alpha1.ConditionReady)
	d.checkPeak(first, metrics, "making the rings")
	first.stop()

	// Ready for a new spec proves that the second process has reached every ring.
	for _, ring := range d.list(&v1alpha1.RingStoreList{}) {
		edit(d.cluster, ring.GetName(), func(r *v1alpha1.RingStore) { r.Spec.ReadPath = v1alpha1.ReadPathDirect })
	}
	second := start()
	d.awaitRings(manyRings, v1alpha1.ConditionReady)
	d.checkPeak(second, metrics, "after a restart")
	for i := range manyRings - 1 {
		d.host(fmt.Sprint("ring-", i)).scripted.with(func(r *scriptedRing) { r.hung = true })
	}
	d.awaitRings(manyRings-1, v1alpha1.ConditionDegraded)
	for b.Loop() {
		old := d.claim(1)
		d.must(admin.Delete(b.Context(), old))
		d.deletePod(1)
		d.awaitNewClaim(1, old)
	}
	d.checkPeak(second, metrics, "with agents that hang")
}

// awaitRings waits until so many rings have a condition at once, each for its current spec.
func (c *cluster) awaitRings(count int, condition string) {
	var have int
	for deadline := time.Now().Add(5 * patience); have < count; time.Sleep(time.Second) {
		if time.Now().After(deadline) {
			c.Fatalf("%d rings are %s, want %d", have, condition, count)
		}
		var rings v1alpha1.RingStoreList
		c.must(admin.List(c.Context(), &rings, client.InNamespace(c.namespace)))
		have = 0
		for _, ring := range rings.Items {
			if meta.IsStatusConditionTrue(ring.Status.Conditions, condition) && ring.Status.ObservedGeneration == ring.Generation {
				have++
			}
		}
	}
}

// checkPeak scrapes a replica as Prometheus would, and logs the most memory that it has had resident.
func (c *cluster) checkPeak(r *replica, metrics, stage string) {
	reply, err := http.Get("http://" + metrics + "/metrics")
	c.must(err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	c.must(err)
	if n := strings.Count(string(text), "\nringstore_ring_members{"); n != manyRings {
		c.Errorf("the metrics have %d rings", n)
	}

	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.pid))
	c.must(err)
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int
	_, err = fmt.Sscan(line, &kibibytes)
	c.must(err)
	c.Logf("%s: at most %d MiB resident", stage, kibibytes>>10)
	if kibibytes>>10 >= mostMebibytes {
		c.Errorf("the operator may take %d MiB", mostMebibytes)
	}
}
