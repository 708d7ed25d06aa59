//go:build e2e

package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/api/v1alpha1"
)

func (r *ring) pluginArguments(line string) []string {
	return slices.Concat([]string{"ringstore"}, strings.Fields(line), []string{"-n", r.namespace})
}

func (r *ring) plugin(t *testing.T, line string) string {
	t.Helper()
	printed := run(t, "kubectl", r.pluginArguments(line)...)
	if !strings.HasPrefix(line, "credentials") {
		t.Logf("kubectl ringstore %s\n%s", line, printed)
	}
	return printed
}

// startPlugin runs a command until the test ends, and returns the stream of its JSON output.
func (r *ring) startPlugin(t *testing.T, line string) *json.Decoder {
	t.Helper()
	command := exec.CommandContext(t.Context(), "kubectl", r.pluginArguments(line+" -o json")...)
	command.Env, command.Stderr = append(os.Environ(), "KUBECONFIG="+kubeconfig), os.Stderr
	printed, err := command.StdoutPipe()
	must(t, err)
	must(t, command.Start())
	deadline := time.AfterFunc(patience, func() { _ = command.Process.Kill() })
	t.Cleanup(func() {
		deadline.Stop()
		_ = command.Wait() // It is killed when the test ends.
	})
	return json.NewDecoder(printed)
}

func expectText(t *testing.T, printed string, wanted ...string) {
	t.Helper()
	for _, text := range wanted {
		if !strings.Contains(printed, text) {
			t.Errorf("%q is missing from:\n%s", text, printed)
		}
	}
}

func (r *ring) lookWithPlugin(t *testing.T) {
	expectText(t, r.plugin(t, "status"), "State       Ready", podName(3)+"  Whole  "+r.pod(t, 3).Spec.NodeName)
	expectText(t, r.plugin(t, "scrub"), podName(0)+"  every shard is sound", podName(3)+"  every shard is sound")

	manifest, planned := filepath.Join(t.TempDir(), "planned.yaml"), r.plugin(t, "plan --name planned --failures 2")
	expectText(t, planned, "members: 5")
	must(t, os.WriteFile(manifest, []byte(planned), 0o600))
	r.kubectl(t, "apply", "--dry-run=server", "-f", manifest)
}

func (r *ring) readThroughPlugin(t *testing.T) {
	var forwarding struct{ Endpoint string }
	must(t, r.startPlugin(t, "port-forward --port 0").Decode(&forwarding))
	var env map[string]string
	must(t, json.Unmarshal([]byte(r.plugin(t, "credentials -o json --endpoint "+forwarding.Endpoint)), &env))
	forwarded := &store{digests: r.store.digests, bytes: r.store.size(), s3: s3.New(s3.Options{
		BaseEndpoint: aws.String(env["AWS_ENDPOINT_URL"]),
		UsePathStyle: true,
		Region:       env["AWS_REGION"],
		Credentials:  credentials.NewStaticCredentialsProvider(env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"], ""),
	})}
	must(t, forEach(forwarded.keys(), forwarded.verify))
}

func (r *ring) replaceWithPlugin(t *testing.T) {
	r.awaitCondition(t, v1alpha1.ConditionReady)
	before := r.claims(t)
	changes := r.startPlugin(t, "status --watch")
	watchUntil := func(done func(v1alpha1.RingStoreStatus) bool) {
		t.Helper()
		for {
			var status v1alpha1.RingStoreStatus
			if must(t, changes.Decode(&status)); done(status) {
				return
			}
		}
	}
	watchUntil(func(s v1alpha1.RingStoreStatus) bool { return holds(s, v1alpha1.ConditionReady) })
	r.plugin(t, "replace "+podName(1))
	if _, err := output("kubectl", r.pluginArguments("replace "+podName(2))...); err == nil || !strings.Contains(err.Error(), "is not replaced") {
		t.Errorf("a second replacement at once was not refused: %v", err)
	}
	watchUntil(func(s v1alpha1.RingStoreStatus) bool {
		return holds(s, v1alpha1.ConditionReady) && s.LastRepair != nil && s.LastRepair.Member == 1
	})
	r.checkReplaced(t, before, 1)
	expectText(t, r.plugin(t, "status"), "Last repair "+podName(1))
}
