package controllers_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

// BenchmarkTwoHundredRings runs the real program over 200 rings of four scripted members. It reports
// the program's peak memory, and how soon one ring heals while the agents of all others hang.
func BenchmarkTwoHundredRings(b *testing.B) {
	const rings = 200
	c := newCluster(b, 4)
	process := c.startProgram()
	for i := range rings - 1 {
		c.apply(fmt.Sprint("ring-", i))
	}
	c.apply(demo)
	c.awaitRings(rings, v1alpha1.ConditionReady)
	for i := range rings - 1 {
		c.host(fmt.Sprint("ring-", i)).scripted.with(func(r *scriptedRing) { r.hung = true })
	}
	c.awaitRings(rings, v1alpha1.ConditionDegraded, demo)

	for b.Loop() {
		old := c.claim(1)
		c.must(admin.Delete(b.Context(), old))
		c.deletePod(1)
		c.awaitNewClaim(1, old)
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s/heal")
	b.ReportMetric(c.peakMebibytes(process), "peak-MiB")
}

// startProgram runs cmd/manager as its Deployment does.
func (c *cluster) startProgram() *os.Process {
	program, kubeconfig := filepath.Join(c.TempDir(), "manager"), filepath.Join(c.TempDir(), "kubeconfig")
	if output, err := exec.Command("go", "build", "-o", program, "../cmd/manager").CombinedOutput(); err != nil {
		c.Fatalf("%v: %s", err, output)
	}
	access, err := operatorUser.KubeConfig()
	c.must(err, os.WriteFile(kubeconfig, access, 0o600))
	command := exec.CommandContext(c.Context(), program, "--ring-image=ringstore:1", "--metrics-bind-address=0", "--health-probe-bind-address=0")
	command.Env = []string{"KUBECONFIG=" + kubeconfig, "GOMEMLIMIT=150MiB"}
	c.must(command.Start())
	c.Cleanup(func() { _ = command.Wait() })
	return command.Process
}

// awaitRings waits until every ring but the exceptions has a condition.
func (c *cluster) awaitRings(count int, condition string, exceptions ...string) {
	for deadline := time.Now().Add(5 * patience); time.Now().Before(deadline); time.Sleep(time.Second) {
		var rings v1alpha1.RingStoreList
		c.must(informed.List(c.Context(), &rings, client.InNamespace(c.namespace)))
		have := len(exceptions)
		for _, ring := range rings.Items {
			if meta.IsStatusConditionTrue(ring.Status.Conditions, condition) {
				have++
			}
		}
		if have >= count {
			return
		}
	}
	c.Fatalf("not all rings became %s", condition)
}

func (c *cluster) peakMebibytes(process *os.Process) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Pid))
	c.must(err)
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	_, err = fmt.Sscan(line, &kibibytes)
	c.must(err)
	return kibibytes / 1024
}
