package status

import (
	"testing"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
)

func TestEncryptionIsNeverShownBetterThanItIs(t *testing.T) {
	key := crypt.NewKey()
	type scene struct {
		ring  v1alpha1.RingStore
		state health.State
		store KeyStore
	}
	for name, c := range map[string]struct {
		change           func(*scene)
		reason           string
		ready, available bool
	}{
		"all is well":                      {func(*scene) {}, "Encrypted", true, true},
		"the ring has no key yet":          {func(s *scene) { s.state.Ring.Encryption = nil }, starting, false, true},
		"old data is left":                 {func(s *scene) { s.state.Ring.Encryption.PlainBlobs = 1 }, converting, false, true},
		"a volume has traces":              {func(s *scene) { s.state.Members[1].Report.PlainTraces = true }, converting, false, true},
		"a member cannot say":              {func(s *scene) { s.state.Members[1].Report = nil }, converting, false, true},
		"a member lacks the key":           {func(s *scene) { s.state.Members[1].Report.Keys = nil }, "KeyNotMounted", false, true},
		"the Secret is gone":               {func(s *scene) { s.store.Keys = nil }, ReasonKeyMissing, false, true},
		"an older key is gone":             {func(s *scene) { s.state.Ring.Encryption.Uses = []health.KeyUse{{Key: "older"}} }, ReasonKeyMissing, false, true},
		"clients' keys are not the ring's": {func(s *scene) { s.state.Ring.Encryption.Uses = []health.KeyUse{{}} }, "Encrypted", true, true},
		"the ring was applied again without encryption": {func(s *scene) {
			s.ring.Spec.Encryption.Enabled, s.store.Keys = false, nil
			for _, m := range s.state.Members {
				m.Report.Keys = nil
			}
		}, ReasonKeyMissing, false, false},
	} {
		s := scene{store: KeyStore{"The Secret", crypt.ParseKeySet(map[string][]byte{"key-1": key.Text()})}}
		s.ring.Spec.Encryption.Enabled, s.state.Ring = true, &health.Ring{Encryption: &health.Encryption{Key: key.ID()}}
		for i := range 3 {
			s.state.Members = append(s.state.Members, health.MemberState{Ordinal: i, Report: &health.Report{Ring: s.state.Ring, Keys: []string{key.ID()}}})
		}
		c.change(&s)
		well := finding{holds: true, reason: "Whole"}
		conditions := []metav1.Condition{well.as(v1alpha1.ConditionReady), well.as(v1alpha1.ConditionAvailable), finding{reason: "AtSpec"}.as(v1alpha1.ConditionProgressing)}
		conditions, _ = ExplainEncryption(conditions, &s.ring, s.state, s.store)
		if meta.FindStatusCondition(conditions, v1alpha1.ConditionEncrypted).Reason != c.reason ||
			meta.IsStatusConditionTrue(conditions, v1alpha1.ConditionReady) != c.ready || meta.IsStatusConditionTrue(conditions, v1alpha1.ConditionAvailable) != c.available {
			t.Errorf("%s: got %+v", name, conditions)
		}
	}
}
