package argocd

import (
	"fmt"
	"os"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"
)

// health takes a status in Lua.
func health(t *testing.T, kind, status string) string {
	t.Helper()
	text, err := os.ReadFile("../../config/argocd/health.yaml")
	if err != nil {
		t.Fatal(err)
	}
	var patch corev1.ConfigMap
	if err := yaml.UnmarshalStrict(text, &patch); err != nil {
		t.Fatal(err)
	}
	// Argo CD gives a script few of Lua's libraries.
	state := lua.NewState(lua.Options{SkipOpenLibs: true})
	defer state.Close()
	state.Pop(lua.OpenBase(state))
	script := patch.Data["resource.customizations.health.ringstore.io_"+kind]
	if err := state.DoString(fmt.Sprintf("obj = {metadata = {generation = 2}, status = %s}\n%s", status, script)); err != nil {
		t.Fatal(err)
	}
	if state.GetField(state.Get(-1), "message").Type() != lua.LTString {
		t.Errorf("%s has no message", status)
	}
	return state.GetField(state.Get(-1), "status").String()
}

// reported is a status with these conditions true. It is Ready unless there is a reason.
func reported(reason, holding string) string {
	conditions := fmt.Sprintf(`{type = "Ready", status = %q, reason = %q, message = "why"}`, map[bool]string{true: "True", false: "False"}[reason == ""], reason)
	for kind := range strings.FieldsSeq(holding) {
		conditions += fmt.Sprintf(`, {type = %q, status = "True"}`, kind)
	}
	return "{observedGeneration = 2, conditions = {" + conditions + "}}"
}

func TestOnlyAReadyResourceIsHealthy(t *testing.T) {
	stale := strings.Replace(reported("", "Available"), "= 2", "= 1", 1)
	for _, c := range []struct{ kind, status, want string }{
		{"RingStore", "nil", "Progressing"},
		{"RingStore", stale, "Progressing"},
		{"RingStore", reported("", "Available"), "Healthy"},
		{"RingStore", reported("Forming", "Progressing"), "Progressing"},
		{"RingStore", reported("MemberUnreachable", "Available Degraded Progressing"), "Progressing"},
		{"RingStore", reported("Rebuilding", "Available Degraded Repairing"), "Progressing"},
		{"RingStore", reported("MemberUnreachable", "Available Degraded"), "Degraded"},
		{"RingStore", reported("QuorumLost", "Degraded Progressing"), "Degraded"},
		{"RingStore", reported("ShardsLost", "Available DataLoss Repairing"), "Degraded"},
		{"RingStore", reported("ExpansionRefused", "Available"), "Degraded"},
		{"RingBucket", "nil", "Progressing"},
		{"RingBucket", stale, "Progressing"},
		{"RingBucket", reported("", ""), "Healthy"},
		{"RingBucket", reported("RingUnavailable", ""), "Progressing"},
		{"RingBucket", reported("NameTaken", ""), "Degraded"},
		{"RingUser", reported("", ""), "Healthy"},
		{"RingUser", reported("InvalidPolicy", ""), "Degraded"},
	} {
		if got := health(t, c.kind, c.status); got != c.want {
			t.Errorf("a %s with %s is %s, want %s", c.kind, c.status, got, c.want)
		}
	}
}
