package status

import (
	"cmp"
	"fmt"
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

// ReasonKeyMissing is that of the conditions of a ring whose Secret lacks a key that its data needs.
const ReasonKeyMissing = "KeyMissing"

// KeyStore is where a steerer keeps a ring's encryption keys.
type KeyStore struct {
	// Place is as it starts a sentence, such as "The Secret demo-encryption".
	Place string
	// Keys is nil if the place does not exist.
	Keys *crypt.KeySet
}

// encryptionView is a view with the keys, and with the status that they lead to.
type encryptionView struct {
	view
	KeyStore
	enabled bool
	shown   *v1alpha1.EncryptionStatus
}

// ExplainEncryption amends the conditions from Of, and returns them with the status of the ring's
// encryption, which is nil if it has none.
func ExplainEncryption(conditions []metav1.Condition, ring *v1alpha1.RingStore, state health.State, store KeyStore) ([]metav1.Condition, *v1alpha1.EncryptionStatus) {
	v := encryptionView{view: view{State: state, before: ring.Status.Conditions}, KeyStore: store, enabled: ring.Spec.Encryption.Enabled}
	if !v.enabled && v.record() == nil && ring.Status.Encryption == nil {
		return conditions, nil
	}
	v.shown = v.describe(ring)
	encrypted := v.encrypted()
	ready := meta.FindStatusCondition(conditions, v1alpha1.ConditionReady)
	available := meta.FindStatusCondition(conditions, v1alpha1.ConditionAvailable)
	progressing := meta.FindStatusCondition(conditions, v1alpha1.ConditionProgressing)
	if record := v.record(); record != nil && available.Status == metav1.ConditionTrue && len(v.lacking(record.Key)) == len(v.where(reports)) {
		*available = finding{false, ReasonKeyMissing, "No member has the encryption key, so writes are refused. " + encrypted.message}.as(available.Type)
	}
	switch missing := encrypted.reason == ReasonKeyMissing; {
	case encrypted.holds:
	case ready.Status == metav1.ConditionTrue || missing && !state.DataLoss:
		*ready = encrypted.as(ready.Type)
	}
	if progressing.Reason == "AtSpec" && (encrypted.reason == starting || encrypted.reason == converting) {
		*progressing = encrypted.not().as(progressing.Type)
	}
	return merge(conditions, []metav1.Condition{encrypted.as(v1alpha1.ConditionEncrypted)}), v.shown
}

const starting, converting = "StartingEncryption", "Encrypting"

func reports(m health.MemberState) bool { return m.Report != nil }

// record is nil until the ring has a key, and while no member answers.
func (v encryptionView) record() *health.Encryption {
	if v.Ring == nil {
		return nil
	}
	return v.Ring.Encryption
}

// lacking lists the members that say that they have not mounted some key.
func (v encryptionView) lacking(ids ...string) []int {
	return v.where(func(m health.MemberState) bool {
		return reports(m) && slices.ContainsFunc(ids, func(id string) bool { return !slices.Contains(m.Report.Keys, id) })
	})
}

// describe keeps what was last known while no member answers.
func (v encryptionView) describe(ring *v1alpha1.RingStore) *v1alpha1.EncryptionStatus {
	shown := cmp.Or(ring.Status.Encryption.DeepCopy(), &v1alpha1.EncryptionStatus{})
	shown.SecretName = ring.EncryptionSecretName()
	if record := v.record(); record != nil {
		shown.Keys = nil
		for _, id := range record.Needed() {
			shown.Keys = append(shown.Keys, v1alpha1.EncryptionKey{ID: id})
		}
		var sealed int64
		for _, use := range record.Uses {
			sealed += use.Bytes
		}
		shown.Conversion = stepped(shown.Conversion, record.PlainBlobs > 0, float64(sealed)/float64(max(1, sealed+record.PlainBytes)), 0)
	}
	for i := range shown.Keys {
		shown.Keys[i].Name = cmp.Or(v.Keys, &crypt.KeySet{}).Name(shown.Keys[i].ID)
	}
	return shown
}

// missing says what the store lacks, or nothing.
func (v encryptionView) missing() string {
	const advice = "Put it back from your backup: no new key is made in its place, and none would help."
	at := slices.IndexFunc(v.shown.Keys, func(key v1alpha1.EncryptionKey) bool { return key.Name == "" })
	switch {
	case !v.enabled:
		return "The ring's data is encrypted, and its members are not given the key. Set spec.encryption as it was."
	case v.Keys == nil && at < 0:
		return v.Place + " is missing. Put it back, or create it with an entry key-1 of 32 random bytes: the ring does not encrypt until then."
	case v.Keys == nil:
		return fmt.Sprintf("%s is missing, and no object can be read without it once the members restart. %s", v.Place, advice)
	case at >= 0:
		return fmt.Sprintf("%s lacks the key with the ID %s, which data needs. %s", v.Place, v.shown.Keys[at].ID, advice)
	case len(v.Keys.IDs) == 0:
		return v.Place + " has no key. Give it an entry key-1 of 32 random bytes."
	}
	return ""
}

func (v encryptionView) encrypted() finding {
	found := v.progress()
	if v.Keys != nil && v.Keys.Problem != nil {
		found.message += fmt.Sprintf(" %s is not all used: %v.", v.Place, v.Keys.Problem)
	}
	return found
}

func (v encryptionView) progress() finding {
	if missing := v.missing(); missing != "" {
		return finding{false, ReasonKeyMissing, missing}
	}
	backUp := v.Place + " has the key: back it up, since no object can be read without it."
	record, before := v.record(), meta.FindStatusCondition(v.before, v1alpha1.ConditionEncrypted)
	switch {
	case v.Ring == nil && before != nil && before.Reason != ReasonKeyMissing:
		return finding{before.Status == metav1.ConditionTrue, before.Reason, before.Message}
	case record == nil:
		return finding{false, starting, fmt.Sprintf("Nothing is encrypted yet. That starts at feature level %d, once the members have restarted with the key. %s", feature.History, backUp)}
	}
	// A member that does not answer may not have cleared its volume, unless all had before.
	wasDone := before != nil && before.Status == metav1.ConditionTrue
	traced := v.where(func(m health.MemberState) bool {
		if m.Report == nil || m.Report.Ring == nil {
			return !wasDone
		}
		return m.Report.PlainTraces || m.Report.Ring.Encryption == nil && !wasDone
	})
	switch lacking := v.lacking(record.Needed()...); {
	case len(lacking) > 0:
		return keyNotMounted(lacking)
	case v.shown.Conversion != nil:
		return finding{false, converting, fmt.Sprintf("New data is encrypted. Converting the old, while all members are there: %s. %s", describe(*v.shown.Conversion), backUp)}
	case len(traced) > 0:
		return finding{false, converting, fmt.Sprintf("All data is encrypted. What was stored before has yet to be cleared off %s. %s", members(traced), backUp)}
	case v.Keys.Newest() != record.Key || len(v.shown.Keys) > 1:
		return finding{true, "Rotating", fmt.Sprintf("The data is passing to the key %s. Remove no older key yet. %s", v.Keys.Name(v.Keys.Newest()), backUp)}
	}
	return finding{true, "Encrypted", fmt.Sprintf("All data is encrypted, under %s alone. %s", v.shown.Keys[0].Name, backUp)}
}

func keyNotMounted(lacking []int) finding {
	return finding{false, "KeyNotMounted", fmt.Sprintf("%s without a key that data needs. A kubelet takes a minute or two to update a Secret; if this lasts, restart the pod.", membersAre(lacking))}
}
