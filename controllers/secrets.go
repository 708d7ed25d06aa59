package controllers

import (
	"context"

	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/keyring"
	"ringstore.io/ringstore/internal/pki"
)

func secretNamed(ring *v1alpha1.RingStore, name string) *corev1.Secret {
	return &corev1.Secret{ObjectMeta: children.DataMeta(ring, name)}
}

func dataOf(secret *corev1.Secret) keyring.Data {
	if secret == nil {
		return nil
	}
	return secret.Data
}

// findCertificates returns the Secrets of the ring's authority and of its members, or nil for each.
func findCertificates(ctx context.Context, o objects, ring *v1alpha1.RingStore) (authority, members *corev1.Secret, err error) {
	if authority, err = find(ctx, o, dataOwner(ring), secretNamed(ring, children.AuthorityName(ring.Name))); err != nil {
		return nil, nil, err
	}
	members, err = find(ctx, o, dataOwner(ring), secretNamed(ring, children.MemberKeysName(ring.Name)))
	return authority, members, err
}

// ensureCertificates stores the authority first, so that members never trust one that is then lost.
// It returns the keys with which the operator reaches them.
func ensureCertificates(ctx context.Context, p *pass) (*pki.Source, error) {
	authority, members, err := findCertificates(ctx, p.objects, p.ring)
	if err != nil {
		return nil, err
	}
	authorityData, err := keyring.RenewAuthority(dataOf(authority), dataOf(members), p.now)
	if err != nil {
		return nil, err
	}
	if err := saveSecret(ctx, p, authority, children.AuthorityName(p.ring.Name), authorityData); err != nil {
		return nil, err
	}
	membersData, err := keyring.RenewMembers(authorityData, dataOf(members), p.now)
	if err != nil {
		return nil, err
	}
	if err := saveSecret(ctx, p, members, children.MemberKeysName(p.ring.Name), membersData); err != nil {
		return nil, err
	}
	return keyring.Operator(authorityData, membersData, p.now)
}

func saveSecret(ctx context.Context, p *pass, have *corev1.Secret, name string, data keyring.Data) error {
	_, err := save(ctx, p.objects, dataOwner(p.ring), have, secretNamed(p.ring, name), func(s *corev1.Secret) { s.Data = data })
	return err
}

func ensureCredentials(ctx context.Context, p *pass) error {
	want := secretNamed(p.ring, children.CredentialsName(p.ring.Name))
	_, err := ensure(ctx, p.objects, dataOwner(p.ring), want, func(s *corev1.Secret) { s.Data = children.Credentials(p.ring, s.Data) })
	return err
}
