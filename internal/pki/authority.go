// Package pki gives each ring a certificate authority of its own, and builds mutual TLS from it.
// A certificate says which ring its holder belongs to and in what role; host names play no part.
//
// An authority is renewed with no outage in three steps, each finished everywhere before the
// next: trust a bundle of the old and the new, issue from the new, drop the old.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"time"
)

// Role is what a certificate lets its holder do.
type Role string

const (
	// RoleMember stores and reads shards, and is the only role that may serve.
	RoleMember Role = "member"
	// RoleOperator manages the ring.
	RoleOperator Role = "operator"
)

const (
	day               = 24 * time.Hour
	authorityLifetime = 3650 * day
	issuedLifetime    = 365 * day
	// Certificates are backdated, so that a machine whose clock is behind accepts a new one.
	clockSkew = day
)

// Authority signs the certificates of one ring.
type Authority struct {
	cert            *x509.Certificate
	key             crypto.PrivateKey
	certPEM, keyPEM []byte
}

// NewAuthority makes an authority that is valid for ten years.
func NewAuthority(now time.Time) (*Authority, error) {
	certPEM, keyPEM, err := sign(&x509.Certificate{
		// A name of its own tells the authorities of a bundle apart.
		Subject:               pkix.Name{CommonName: "RingStore authority " + rand.Text()},
		NotBefore:             now.Add(-clockSkew),
		NotAfter:              now.Add(authorityLifetime),
		KeyUsage:              x509.KeyUsageCertSign,
		IsCA:                  true,
		BasicConstraintsValid: true,
		MaxPathLenZero:        true,
	}, nil)
	if err != nil {
		return nil, err
	}
	return ParseAuthority(certPEM, keyPEM)
}

// ParseAuthority loads what CertPEM and KeyPEM returned. It accepts an expired authority.
func ParseAuthority(certPEM, keyPEM []byte) (*Authority, error) {
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return nil, fmt.Errorf("parse the authority: %w", err)
	}
	if !pair.Leaf.IsCA {
		return nil, errors.New("parse the authority: its certificate may not sign others")
	}
	return &Authority{cert: pair.Leaf, key: pair.PrivateKey, certPEM: encodeCert(pair.Leaf.Raw), keyPEM: keyPEM}, nil
}

// CertPEM returns the authority's certificate. Several of them, concatenated, are a bundle.
func (a *Authority) CertPEM() []byte { return append([]byte(nil), a.certPEM...) }

// KeyPEM returns the authority's private key.
func (a *Authority) KeyPEM() []byte { return append([]byte(nil), a.keyPEM...) }

// Lifetime returns the span in which the authority is valid.
func (a *Authority) Lifetime() (notBefore, notAfter time.Time) {
	return a.cert.NotBefore, a.cert.NotAfter
}

// Issue makes credentials that trust this authority alone. They last a year, or until the
// authority expires if that is sooner.
func (a *Authority) Issue(role Role, now time.Time) (Credentials, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: string(role)},
		NotBefore:   now.Add(-clockSkew),
		NotAfter:    now.Add(issuedLifetime),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	switch {
	case role == RoleMember:
		template.ExtKeyUsage = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	case role != RoleOperator:
		return Credentials{}, fmt.Errorf("issue a certificate: unknown role %q", role)
	}
	if !now.Before(a.cert.NotAfter) {
		return Credentials{}, fmt.Errorf("issue a certificate: the authority expired at %s", a.cert.NotAfter.Format(time.RFC3339))
	}
	if template.NotAfter.After(a.cert.NotAfter) {
		template.NotAfter = a.cert.NotAfter
	}
	certPEM, keyPEM, err := sign(template, a)
	if err != nil {
		return Credentials{}, err
	}
	return Credentials{CA: a.CertPEM(), Cert: certPEM, Key: keyPEM}, nil
}

// sign makes a key and its certificate, which signs itself if issuer is nil.
func sign(template *x509.Certificate, issuer *Authority) (certPEM, keyPEM []byte, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, fmt.Errorf("generate a key: %w", err)
	}
	if issuer == nil {
		issuer = &Authority{cert: template, key: key}
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, issuer.cert, key.Public(), issuer.key)
	if err != nil {
		return nil, nil, fmt.Errorf("sign a certificate: %w", err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, nil, fmt.Errorf("encode a key: %w", err)
	}
	return encodeCert(certDER), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), nil
}

func encodeCert(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}
