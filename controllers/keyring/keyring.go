// Package keyring renews a ring's certificates, its authority included, with no outage. It works on
// the contents of two Secrets, and reads no clock.
//
// A new authority first joins the bundle that members trust. Only after TrustDelay, when every
// kubelet has long since delivered that bundle, does it sign anything.
package keyring

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/pki"
)

// TrustDelay is how long members get to learn of a new authority before it signs.
const TrustDelay = time.Hour

// The keys of the Secrets' data, besides those of package pki.
const (
	authorityKey  = "ca.key"
	previousCerts = "previous.crt"
	previousKey   = "previous.key"
	trustedSince  = "trusted-since"
)

// Data is the content of a Secret.
type Data = map[string][]byte

// RenewAuthority returns what the authority's Secret should hold. The members' Secret is consulted
// only if the authority was lost, so that the certificates in use stay trusted.
func RenewAuthority(authority, members Data, now time.Time) (Data, error) {
	current, err := pki.ParseAuthority(authority[pki.CAFile], authority[authorityKey])
	if err == nil && !aging(current, now) {
		return authority, nil
	}
	next, nextErr := pki.NewAuthority(now)
	if nextErr != nil {
		return nil, nextErr
	}
	renewed := Data{pki.CAFile: next.CertPEM(), authorityKey: next.KeyPEM()}
	if err == nil {
		renewed[previousCerts], renewed[previousKey] = current.CertPEM(), current.KeyPEM()
	} else if trusted := unexpired(members[pki.CAFile], now); len(trusted) > 0 {
		renewed[previousCerts] = trusted
	}
	return renewed, nil
}

// RenewMembers returns what the Secret that members mount should hold.
func RenewMembers(authority, members Data, now time.Time) (Data, error) {
	current, err := pki.ParseAuthority(authority[pki.CAFile], authority[authorityKey])
	if err != nil {
		return nil, err
	}
	renewed := Data{
		pki.CAFile:   slices.Concat(current.CertPEM(), unexpired(authority[previousCerts], now)),
		pki.CertFile: members[pki.CertFile],
		pki.KeyFile:  members[pki.KeyFile],
		trustedSince: members[trustedSince],
	}
	if _, known := trustedAt(members); !known || !bytes.Contains(members[pki.CAFile], current.CertPEM()) {
		renewed[trustedSince] = []byte(now.UTC().Format(time.RFC3339))
	}
	issuers := renewed[pki.CAFile]
	if established(renewed, now) {
		issuers = current.CertPEM()
	}
	if usable(renewed, issuers, now) {
		return renewed, nil
	}
	issued, err := issue(authority, renewed, pki.RoleMember, now)
	renewed[pki.CertFile], renewed[pki.KeyFile] = issued.Cert, issued.Key
	return renewed, err
}

// Operator returns keys with which the operator reaches the members. They are never stored.
func Operator(authority, members Data, now time.Time) (*pki.Source, error) {
	issued, err := issue(authority, members, pki.RoleOperator, now)
	if err != nil {
		return nil, err
	}
	issued.CA = members[pki.CAFile]
	return pki.Static(issued)
}

// issue signs with the previous authority for as long as some member may not know the current one.
func issue(authority, members Data, role pki.Role, now time.Time) (pki.Credentials, error) {
	if previous, err := pki.ParseAuthority(authority[previousCerts], authority[previousKey]); err == nil && !established(members, now) {
		if issued, err := previous.Issue(role, now); err == nil {
			return issued, nil
		}
	}
	current, err := pki.ParseAuthority(authority[pki.CAFile], authority[authorityKey])
	if err != nil {
		return pki.Credentials{}, err
	}
	return current.Issue(role, now)
}

func trustedAt(members Data) (time.Time, bool) {
	since, err := time.Parse(time.RFC3339, string(members[trustedSince]))
	return since, err == nil
}

func established(members Data, now time.Time) bool {
	since, known := trustedAt(members)
	return known && now.Sub(since) >= TrustDelay
}

// usable says that the members' certificate matches its key, comes from one of the issuers, and is
// not yet due for renewal.
func usable(members Data, issuers []byte, now time.Time) bool {
	pair, err := tls.X509KeyPair(members[pki.CertFile], members[pki.KeyFile])
	if err != nil || aging(pki.Credentials{Cert: members[pki.CertFile]}, now) {
		return false
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(issuers)
	_, err = pair.Leaf.Verify(x509.VerifyOptions{Roots: roots, CurrentTime: now})
	return err == nil
}

// aging says that two thirds of a certificate's life have passed.
func aging(cert interface{ Lifetime() (time.Time, time.Time) }, now time.Time) bool {
	notBefore, notAfter := cert.Lifetime()
	return !now.Before(notAfter.Add(-notAfter.Sub(notBefore) / 3))
}

func unexpired(bundle []byte, now time.Time) []byte {
	var kept []byte
	for block, rest := pem.Decode(bundle); block != nil; block, rest = pem.Decode(rest) {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil && now.Before(cert.NotAfter) {
			kept = append(kept, pem.EncodeToMemory(block)...)
		}
	}
	return kept
}
