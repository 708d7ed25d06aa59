package ring

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/ringtest"
)

func TestASecondProcessOnAVolumeIsRefused(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("files", 1, mib)
	ring := startHolding(t, smallRing(), objects)
	dir, address, id := t.TempDir(), ringtest.Ports(t).Peer(0), ring.Supervisor().ID()
	admin := client.NewAdmin(address, id, 0, issueKeys(t, filepath.Join(dir, "keys")))
	defer admin.Close()
	second := exec.CommandContext(t.Context(), ringtest.Executable(t), "agent", "--ring-id="+id, "--ordinal=0",
		"--dir="+ring.Dir.Volume(0), "--socket=socket", "--listen="+address, "--peers="+address, "--tls-dir=keys")
	second.Dir = dir
	must(t, second.Start())
	t.Cleanup(func() { _ = second.Wait() }) // It is killed when the test ends.

	ringtest.Eventually(t, func() error {
		if report, err := admin.Report(t.Context()); err != nil || report.Phase != health.PhaseRefused {
			return fmt.Errorf("the second agent reports %+v, with error %v", report, err)
		}
		return nil
	})
	ring.WaitReady()
	ring.Verify(0, bucket, objects)
}
