package pki

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const reloadInterval = time.Second

// Source supplies TLS configurations that use the current credentials at each handshake.
type Source struct {
	dir string // empty if the credentials never change

	mu          sync.Mutex
	current     *keyring
	loaded      time.Time
	lastProblem string
}

type keyring struct {
	cert  tls.Certificate
	roots *x509.CertPool
}

func parseKeyring(c Credentials) (*keyring, error) {
	cert, err := tls.X509KeyPair(c.Cert, c.Key)
	if err != nil {
		return nil, fmt.Errorf("parse %s and %s: %w", CertFile, KeyFile, err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(c.CA) {
		return nil, fmt.Errorf("parse %s: it holds no certificate", CAFile)
	}
	return &keyring{cert, roots}, nil
}

// Static returns a source of fixed credentials.
func Static(c Credentials) (*Source, error) {
	keys, err := parseKeyring(c)
	if err != nil {
		return nil, err
	}
	return &Source{current: keys}, nil
}

// FromDir returns a source that follows the files in dir, a second behind at most. While they
// are unreadable or do not match, as in the middle of an update, it keeps the last good ones.
func FromDir(dir string) (*Source, error) {
	s := &Source{dir: dir}
	if err := s.reload(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Source) reload() error {
	s.loaded = time.Now()
	c, err := readDir(s.dir)
	if err != nil {
		return err
	}
	keys, err := parseKeyring(c)
	if err != nil {
		return fmt.Errorf("%s: %w", s.dir, err)
	}
	s.current, s.lastProblem = keys, ""
	return nil
}

func (s *Source) keyring() *keyring {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dir != "" && time.Since(s.loaded) >= reloadInterval {
		if err := s.reload(); err != nil && err.Error() != s.lastProblem {
			s.lastProblem = err.Error()
			slog.Warn("keeping the previous TLS credentials", "error", err)
		}
	}
	return s.current
}

// ServerConfig demands of each client a certificate from a trusted authority, in any role.
func (s *Source) ServerConfig() *tls.Config {
	return &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		ClientAuth:                  tls.RequireAnyClientCert,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return &s.keyring().cert, nil
		},
		VerifyConnection: func(state tls.ConnectionState) error {
			return s.verify(state, x509.ExtKeyUsageClientAuth)
		},
	}
}

// ClientConfig accepts only servers that are members, at whatever address.
func (s *Source) ClientConfig() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		// The built-in check wants a host name and fixed roots. VerifyConnection replaces it.
		InsecureSkipVerify:          true,
		DynamicRecordSizingDisabled: true,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &s.keyring().cert, nil
		},
		VerifyConnection: func(state tls.ConnectionState) error {
			if role := RoleOf(state); role != RoleMember {
				return errors.New("the server's certificate is not a member's")
			}
			return s.verify(state, x509.ExtKeyUsageServerAuth)
		},
	}
}

func (s *Source) verify(state tls.ConnectionState, usage x509.ExtKeyUsage) error {
	if RoleOf(state) == "" {
		return errors.New("the peer has no certificate with a known role")
	}
	options := x509.VerifyOptions{Roots: s.keyring().roots, KeyUsages: []x509.ExtKeyUsage{usage}}
	if _, err := state.PeerCertificates[0].Verify(options); err != nil {
		return fmt.Errorf("the peer's certificate is not valid in this ring: %w", err)
	}
	return nil
}

// RoleOf returns the peer's role, or "" if it has none. The answer can be trusted once a
// handshake under one of a Source's configurations has succeeded.
func RoleOf(state tls.ConnectionState) Role {
	if len(state.PeerCertificates) > 0 {
		if role := Role(state.PeerCertificates[0].Subject.CommonName); role == RoleMember || role == RoleOperator {
			return role
		}
	}
	return ""
}
