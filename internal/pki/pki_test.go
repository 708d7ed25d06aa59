package pki

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// handshake connects over loopback and returns the role that the server saw.
func handshake(client, server *tls.Config) (Role, error) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	dialed := tls.Client(must(net.Dial("tcp", listener.Addr().String())), client)
	accepted := tls.Server(must(listener.Accept()), server)
	defer func() { _, _, _ = listener.Close(), dialed.Close(), accepted.Close() }()
	clientErr := make(chan error)
	go func() { clientErr <- dialed.Handshake() }()
	err := errors.Join(accepted.Handshake(), <-clientErr)
	return RoleOf(accepted.ConnectionState()), err
}

func trusting(c Credentials, authorities ...*Authority) Credentials {
	c.CA = nil
	for _, a := range authorities {
		c.CA = append(c.CA, a.CertPEM()...)
	}
	return c
}

func TestWhoMayConnect(t *testing.T) {
	now := time.Now()
	ours, theirs := must(NewAuthority(now)), must(NewAuthority(now))
	ahead := must(NewAuthority(now.Add(12 * time.Hour)))
	member, operator := must(ours.Issue(RoleMember, now)), must(ours.Issue(RoleOperator, now))
	stranger := trusting(must(theirs.Issue(RoleMember, now)), ours, theirs)
	expired := must(ours.Issue(RoleMember, now.Add(-400*day)))
	early := must(ahead.Issue(RoleMember, now.Add(12*time.Hour)))
	for _, c := range []struct {
		name           string
		client, server Credentials
		role           Role
		refusal        string
	}{
		{"a member reaches a member", member, member, RoleMember, ""},
		{"the operator reaches a member", operator, member, RoleOperator, ""},
		{"an issuer's clock may be hours ahead", early, early, RoleMember, ""},
		{"another ring's client is refused", stranger, member, "", "unknown authority"},
		{"another ring's server is refused", member, stranger, "", "unknown authority"},
		{"the operator cannot serve", member, operator, "", "not a member's"},
		{"an expired client is refused", expired, member, "", "expired"},
		{"an expired server is refused", member, expired, "", "expired"},
		{"the authority's own certificate has no role", Credentials{member.CA, ours.CertPEM(), ours.KeyPEM()}, member, "", "known role"},
	} {
		t.Run(c.name, func(t *testing.T) {
			role, err := handshake(must(Static(c.client)).ClientConfig(), must(Static(c.server)).ServerConfig())
			if c.refusal == "" && (err != nil || role != c.role) {
				t.Fatalf("got role %q and %v, want role %q", role, err, c.role)
			}
			if c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)) {
				t.Fatalf("got %v, want a refusal that says %q", err, c.refusal)
			}
		})
	}
	source := must(Static(member))
	anonymous, old := source.ClientConfig(), source.ClientConfig()
	anonymous.GetClientCertificate = nil
	old.MinVersion, old.MaxVersion = tls.VersionTLS12, tls.VersionTLS12
	for name, client := range map[string]*tls.Config{"no certificate": anonymous, "TLS 1.2": old} {
		if _, err := handshake(client, source.ServerConfig()); err == nil {
			t.Errorf("a client with %s got in", name)
		}
	}
}

func TestAuthorityIsRenewedWithNoOutage(t *testing.T) {
	now := time.Now()
	old, renewed := must(NewAuthority(now)), must(NewAuthority(now))
	before, after := must(old.Issue(RoleMember, now)), must(renewed.Issue(RoleMember, now))
	dirs := []string{t.TempDir(), t.TempDir()}
	var sources []*Source
	for _, dir := range dirs {
		if err := before.WriteDir(dir); err != nil {
			t.Fatal(err)
		}
		sources = append(sources, must(FromDir(dir)))
	}
	clients := []*tls.Config{sources[0].ClientConfig(), sources[1].ClientConfig()}
	servers := []*tls.Config{sources[0].ServerConfig(), sources[1].ServerConfig()}
	check := func(err error, changed *Source) {
		t.Helper()
		changed.loaded = changed.loaded.Add(-reloadInterval)
		_, there := handshake(clients[0], servers[1])
		_, back := handshake(clients[1], servers[0])
		if err := errors.Join(err, there, back); err != nil {
			t.Fatal(err)
		}
	}
	for _, step := range []Credentials{trusting(before, old, renewed), trusting(after, old, renewed), after} {
		for i, dir := range dirs {
			check(os.WriteFile(filepath.Join(dir, KeyFile), step.Key, 0o600), sources[i])
			check(step.WriteDir(dir), sources[i])
		}
	}
	if _, err := handshake(must(Static(trusting(before, renewed))).ClientConfig(), servers[0]); err == nil {
		t.Fatal("the dropped authority is still trusted")
	}
}

func TestLifetimes(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	made := must(NewAuthority(now))
	a := must(ParseAuthority(made.CertPEM(), made.KeyPEM()))
	_, end := a.Lifetime()
	if from, to := must(a.Issue(RoleMember, now)).Lifetime(); !from.Equal(now.Add(-day)) || !to.Equal(now.Add(365*day)) {
		t.Errorf("valid from %v to %v", from, to)
	}
	if _, to := must(a.Issue(RoleMember, end.Add(-day))).Lifetime(); !to.Equal(end) {
		t.Errorf("valid to %v, but the authority to %v", to, end)
	}
	if _, err := a.Issue(RoleMember, end); err == nil {
		t.Error("an expired authority issued a certificate")
	}
	if _, to := (Credentials{Cert: []byte("damaged")}).Lifetime(); !to.IsZero() {
		t.Errorf("a damaged certificate is valid to %v", to)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	a := must(NewAuthority(time.Now()))
	c := must(a.Issue(RoleMember, time.Now()))
	errs := make([]error, 6)
	_, errs[0] = ParseAuthority(c.Cert, c.Key)
	_, errs[1] = ParseAuthority(a.CertPEM(), c.Key)
	_, errs[2] = a.Issue("admin", time.Now())
	_, errs[3] = Static(trusting(c))
	_, errs[4] = Static(Credentials{c.CA, c.Cert, a.KeyPEM()})
	_, errs[5] = FromDir(t.TempDir())
	if i := slices.Index(errs, nil); i >= 0 {
		t.Fatalf("case %d was accepted", i)
	}
}
