package controllers

import (
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
)

// keyStore is what a pass has found of the Secret with the ring's encryption keys.
type keyStore struct {
	status.KeyStore
	// known is false if the Secret could not be looked for.
	known bool
}

// lacksKeyOf takes a Secret that could not be read for one that is gone.
func (s keyStore) lacksKeyOf(ring *health.Ring) bool {
	return ring != nil && ring.Encryption != nil &&
		slices.ContainsFunc(ring.Encryption.Needed(), func(id string) bool { return s.Keys == nil || s.Keys.Key(id) == nil })
}

// ensureEncryptionKey makes the operator's own Secret once. Any Secret of the name counts, since an admin
// who puts one back may leave the ring's labels off, and the operator never writes to one that exists.
func ensureEncryptionKey(ctx context.Context, p *pass, seen observation) (keyStore, error) {
	name := p.ring.EncryptionSecretName()
	store := keyStore{KeyStore: status.KeyStore{Place: "The Secret " + name}, known: true}
	if !p.ring.Spec.Encryption.Enabled {
		return store, nil
	}
	secret, key := &corev1.Secret{}, client.ObjectKey{Namespace: p.ring.Namespace, Name: name}
	err := p.reader.Get(ctx, key, secret)
	if apierrors.IsNotFound(err) && !p.uncached() {
		err = p.live.Get(ctx, key, secret)
	}
	if apierrors.IsNotFound(err) {
		if p.ring.Spec.Encryption.SecretName != "" || hadKey(p.ring, seen) {
			return store, nil
		}
		if store.known = neverEncrypted(seen); !store.known {
			return store, nil
		}
		by := dataOwner(p.ring)
		by.kept = true // Volumes and their snapshots may outlast the ring, whatever storage.whenDeleted says.
		secret, err = save(ctx, p.objects, by, nil, secretNamed(p.ring, name), func(s *corev1.Secret) {
			s.Data = map[string][]byte{crypt.EntryName(1): crypt.NewKey().Text()}
		})
	}
	if store.known = err == nil; store.known {
		store.Keys = crypt.ParseKeySet(secret.Data)
	}
	return store, err
}

// hadKey says that something shows that the ring has had a key.
func hadKey(ring *v1alpha1.RingStore, seen observation) bool {
	shown := ring.Status.Encryption
	return seen.record.hadKey || shown != nil && len(shown.Keys) > 0 || slices.ContainsFunc(seen.Reports(), func(r *health.Report) bool {
		return r != nil && (len(r.Keys) > 0 || r.Ring != nil && r.Ring.Encryption != nil)
	})
}

// neverEncrypted follows hadKey. Once a ring has formed, only its leader can say: the record may have been lost with the Secret.
func neverEncrypted(seen observation) bool {
	return !seen.record.founding.formed() && seen.State.Ring == nil || slices.ContainsFunc(seen.Reports(), func(r *health.Report) bool {
		return r != nil && r.IsLeader && r.Phase == health.PhaseJoined && r.Ring != nil
	})
}

// explainEncryption leaves the status as it was while nothing is known of the Secret, but not the ring ready.
func (c conditions) explainEncryption(ring *v1alpha1.RingStore, state health.State, store keyStore) (conditions, *v1alpha1.EncryptionStatus) {
	if store.known {
		return status.ExplainEncryption(c, ring, state, store.KeyStore)
	}
	c.unready("KeyUnknown", store.Place+" could not be read or made yet.")
	return c, ring.Status.Encryption
}
