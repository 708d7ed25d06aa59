//go:build e2e

package e2e

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestAReplacedVolumeIsTakenBack(t *testing.T) {
	t.Parallel()
	// The cap keeps the first rebuild going until the second volume is lost.
	r := newRing(t, "members: 5, alpha: 1, dataSymbols: 4, code: MDS, repair: {maxBytesPerSecond: 1k}")
	r.store.uploadFiles(t, 20e6)
	old := r.claim(t, 1).Spec.VolumeName
	step(t, "a volume is lost while another is rebuilt", r.loseTooMuch)
	step(t, "the replaced volume brings every object back", func(t *testing.T) { r.takeBack(t, 1, old) })
}

func (r *ring) awaitState(t *testing.T, member int, state v1alpha1.MemberState) {
	t.Helper()
	r.await(t, podName(member)+" is "+string(state), func(s v1alpha1.RingStoreStatus) bool { return s.Members[member].State == state })
}

// lost returns the keys that `ringstore lost` lists, once it answers.
func (r *ring) lost(t *testing.T) (keys []string) {
	t.Helper()
	var list string
	eventually(t, "the lost objects are known", func() (err error) {
		list, err = output("kubectl", "-n", r.namespace, "exec", podName(0), "-c", "agent", "--", "/ringstore", "lost", "--socket", "/run/ringstore/agent.sock")
		return err
	})
	for line := range strings.Lines(list) {
		keys = append(keys, strings.TrimPrefix(strings.TrimSpace(line), "s3://"+bucket+"/"))
	}
	return keys
}

func (r *ring) loseTooMuch(t *testing.T) {
	r.kubectl(t, "annotate", "ringstore", ringName, v1alpha1.ReplaceAnnotation+"=1")
	r.awaitState(t, 1, v1alpha1.MemberRebuilding)
	r.destroy(t, 3)
	r.awaitCondition(t, v1alpha1.ConditionDataLoss)
	r.edit(t, "repair: {maxBytesPerSecond: null}")
	r.await(t, "all members answer", func(s v1alpha1.RingStoreStatus) bool {
		return !slices.ContainsFunc(s.Members, func(m v1alpha1.MemberStatus) bool { return m.State == v1alpha1.MemberUnreachable })
	})

	lost := r.lost(t)
	if len(lost) == 0 {
		t.Fatal("no object is listed as lost")
	}
	if err := r.store.verify(t.Context(), lost[0]); err == nil || errors.Is(err, errLost) {
		t.Errorf("reading %s gave %v, want a refusal", lost[0], err)
	}
	sound := slices.DeleteFunc(r.store.keys(), func(key string) bool { return slices.Contains(lost, key) })
	must(t, forEach(sound, r.store.verify))
}

func (r *ring) takeBack(t *testing.T, member int, old string) {
	r.plugin(t, "take-back "+podName(member))
	r.awaitCondition(t, v1alpha1.ConditionReady)

	if got := r.claim(t, member).Spec.VolumeName; got != old {
		t.Errorf("the member runs on %s, want %s", got, old)
	}
	if lost := r.lost(t); len(lost) > 0 {
		t.Errorf("%q are still listed as lost", lost)
	}
	r.store.verifyAll(t)
}
