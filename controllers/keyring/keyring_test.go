package keyring

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"reflect"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/pki"
)

const year = 365 * 24 * time.Hour

// secrets is a ring's two Secrets at a moment.
type secrets struct {
	authority, members Data
	now                time.Time
}

func (s secrets) after(t *testing.T, wait time.Duration) secrets {
	t.Helper()
	var err error
	s.now = s.now.Add(wait)
	if s.authority, err = RenewAuthority(s.authority, s.members, s.now); err != nil {
		t.Fatal(err)
	}
	if s.members, err = RenewMembers(s.authority, s.members, s.now); err != nil {
		t.Fatal(err)
	}
	return s
}

func newSecrets(t *testing.T) secrets {
	return secrets{now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}.after(t, 0)
}

func trusts(members Data, certPEM []byte, now time.Time) bool {
	block, _ := pem.Decode(certPEM)
	if block == nil {
		return false
	}
	cert, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		return false
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(members[pki.CAFile])
	_, err = cert.Verify(x509.VerifyOptions{Roots: roots, CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}})
	return err == nil
}

// requireNoOutage checks a member that has the new Secret against one that still has the old.
func requireNoOutage(t *testing.T, old, next secrets) {
	t.Helper()
	if !trusts(old.members, next.members[pki.CertFile], next.now) || !trusts(next.members, old.members[pki.CertFile], next.now) {
		t.Fatalf("at %s, members with the old and the new Secret do not trust each other", next.now)
	}
}

func TestThirtyYearsWithNoOutage(t *testing.T) {
	s := newSecrets(t)
	authorities := map[string]bool{}
	for end := s.now.Add(30 * year); s.now.Before(end); {
		next := s.after(t, year/12)
		requireNoOutage(t, s, next)
		operator, err := issue(next.authority, next.members, pki.RoleOperator, next.now)
		if err != nil || !trusts(s.members, operator.Cert, next.now) || !trusts(next.members, operator.Cert, next.now) {
			t.Fatalf("at %s, some member does not trust the operator (%v)", next.now, err)
		}
		if n := bytes.Count(next.members[pki.CAFile], []byte("BEGIN")); n > 2 {
			t.Fatalf("at %s, the bundle has %d authorities", next.now, n)
		}
		authorities[string(next.authority[pki.CAFile])], s = true, next
	}
	if len(authorities) < 4 {
		t.Errorf("saw %d authorities in thirty years, want at least 4", len(authorities))
	}
}

func TestNothingChangesAtRest(t *testing.T) {
	s := newSecrets(t)
	if later := s.after(t, year/2); !reflect.DeepEqual(s.members, later.members) || !reflect.DeepEqual(s.authority, later.authority) {
		t.Error("young certificates were renewed")
	}
}

func TestALostAuthorityIsReplacedWithNoOutage(t *testing.T) {
	old := newSecrets(t).after(t, 2*TrustDelay)
	lost := old
	lost.authority = nil
	bundled := lost.after(t, time.Minute)
	requireNoOutage(t, old, bundled)
	signed := bundled.after(t, TrustDelay)
	requireNoOutage(t, bundled, signed)
	if !trusts(signed.authority, signed.members[pki.CertFile], signed.now) {
		t.Error("the members' certificate is not from the new authority")
	}
}

func TestEditsToTheMembersSecretAreUndone(t *testing.T) {
	stranger := newSecrets(t)
	for _, key := range []string{pki.CAFile, pki.CertFile, pki.KeyFile} {
		s := newSecrets(t)
		s.members[key] = stranger.members[key]
		s = s.after(t, time.Minute)
		if !usable(s.members, s.authority[pki.CAFile], s.now) || trusts(s.members, stranger.members[pki.CertFile], s.now) {
			t.Errorf("another ring's %s was not undone", key)
		}
	}
}

func TestRecoversWhenEverythingHasExpired(t *testing.T) {
	if s := newSecrets(t).after(t, 20*year); !trusts(s.members, s.members[pki.CertFile], s.now) {
		t.Error("the members do not trust their own certificate")
	}
}
