package safety

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/wire"
)

func TestAccess(t *testing.T) {
	runRaces(t, map[string]race{
		"only the ring's certificates get in":      strangers,
		"each role has its own methods":            roles,
		"only a member's certificate reaches Raft": raftStreams,
		"keys are renewed with no restart":         renewal,
	})
}

func issue(authority *pki.Authority, role pki.Role) pki.Credentials {
	return must(authority.Issue(role, time.Now()))
}

// greet says hello to member 0 with a certificate, or with none. It trusts any server, so only
// the member can refuse.
func (r *ring) greet(shown *pki.Credentials, version uint16) error {
	config := &tls.Config{InsecureSkipVerify: true, MaxVersion: version}
	if shown != nil {
		certificate := must(tls.X509KeyPair(shown.Cert, shown.Key))
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
	}
	conn, _, err := wire.Secure(r.t.Context(), must(net.Dial("tcp", r.Members[0].Address)), tls.Client, config)
	if err != nil {
		return err
	}
	return r.sayHello(conn)
}

func (r *ring) sayHello(conn *wire.Conn) error {
	defer conn.Close()
	if err := wire.Send(conn, &peer.Hello{Version: peer.Version, Ring: r.ID, From: -1, Level: feature.Latest}); err != nil {
		return err
	}
	return wire.Receive(conn, &wire.None{})
}

func strangers(t *testing.T, r *ring) {
	other := must(pki.NewAuthority(time.Now()))
	own := issue(r.Authority, pki.RoleMember)
	_, expiry := own.Lifetime()
	for name, shown := range map[string]*pki.Credentials{
		"no certificate":              nil,
		"another ring's member":       new(issue(other, pki.RoleMember)),
		"another ring's operator":     new(issue(other, pki.RoleOperator)),
		"an expired certificate":      new(must(r.Authority.Issue(pki.RoleMember, time.Now().Add(-time.Until(expiry)-time.Hour)))),
		"a certificate of the future": new(must(r.Authority.Issue(pki.RoleMember, time.Now().AddDate(0, 1, 0)))),
		"a certificate with no role":  {Cert: r.Authority.CertPEM(), Key: r.Authority.KeyPEM()},
	} {
		if r.greet(shown, tls.VersionTLS13) == nil {
			t.Errorf("%s got in", name)
		}
	}
	if r.greet(&own, tls.VersionTLS12) == nil {
		t.Error("TLS 1.2 got in")
	}
	if r.sayHello(wire.NewConn(must(net.Dial("tcp", r.Members[0].Address)))) == nil {
		t.Error("plain text got in")
	}
	if err := r.greet(&own, tls.VersionTLS13); err != nil {
		t.Errorf("the ring's own certificate was refused: %v", err)
	}
}

// openMethods tries every number, with a request that fits no method so that none runs.
func (r *ring) openMethods(role pki.Role) (open []byte) {
	keys := r.Keys(role)
	pool := wire.NewPool(func(ctx context.Context) (*wire.Conn, error) {
		return peer.Dial(ctx, r.Members[0].Address, keys, peer.Hello{Ring: r.ID, From: -1})
	})
	defer pool.Reset()
	for number := range 256 {
		_, err := wire.Method[float64, wire.None](number).Call(r.t.Context(), pool, 0.5)
		if !wire.IsRemote(err) {
			r.t.Fatalf("method %d gave %v", number, err)
		}
		if !strings.Contains(err.Error(), "not open to this caller") {
			open = append(open, byte(number))
			// A refused upload ends its connection.
			pool.Reset()
		}
	}
	return open
}

func roles(t *testing.T, r *ring) {
	// The numbers below the operator's are the gateway's, which no certificate reaches.
	const firstOperator, firstMember = byte(client.MethodReport), byte(peer.MethodPing)
	operator, member := r.openMethods(pki.RoleOperator), r.openMethods(pki.RoleMember)
	if len(operator) == 0 || operator[0] != firstOperator || slices.Max(operator) >= firstMember {
		t.Errorf("the operator may call %d", operator)
	}
	if len(member) == 0 || member[0] != firstMember {
		t.Errorf("a member may call %d", member)
	}
	r.Configure(func(s *health.Settings) { s.ScrubInterval = time.Hour })
}

func raftStreams(t *testing.T, r *ring) {
	dial := func(role pki.Role, volume string) error {
		hello := peer.Hello{Ring: r.ID, From: -1, Raft: "0/" + volume}
		conn, err := peer.Dial(t.Context(), r.Members[0].Address, r.Keys(role), hello)
		if err != nil {
			return err
		}
		return conn.Close()
	}
	if err := dial(pki.RoleMember, r.Founders[0]); err != nil {
		t.Errorf("a member was refused: %v", err)
	}
	if err := dial(pki.RoleOperator, r.Founders[0]); !wire.IsRemote(err) || !strings.Contains(err.Error(), "may not do that") {
		t.Errorf("the operator got %v", err)
	}
	if err := dial(pki.RoleMember, "replaced"); !wire.IsRemote(err) {
		t.Errorf("a stream for another volume got %v", err)
	}
}

// The operator's order: trust both authorities, move to the new one, and then drop the old.
func renewal(t *testing.T, r *ring) {
	dir, old, next := t.TempDir(), r.Authority, must(pki.NewAuthority(time.Now()))
	install := func(signer *pki.Authority, trusted ...[]byte) pki.Credentials {
		credentials := issue(signer, pki.RoleMember)
		credentials.CA = slices.Concat(trusted...)
		must(0, credentials.WriteDir(dir))
		return credentials
	}
	install(old, old.CertPEM())
	for _, m := range r.Members {
		m.Stop()
		m.Keys = must(pki.FromDir(dir))
		m.Start()
	}
	r.put(0, "before", small)
	starts := strings.Count(r.Log(), "opened the volume")
	admits := func(authority *pki.Authority) bool {
		return r.greet(new(issue(authority, pki.RoleOperator)), tls.VersionTLS13) == nil
	}

	r.awaitCertificate(install(old, old.CertPEM()))
	r.awaitCertificate(install(old, old.CertPEM(), next.CertPEM()))
	if !admits(old) || !admits(next) {
		t.Fatal("the member does not trust both authorities")
	}
	r.awaitCertificate(install(next, old.CertPEM(), next.CertPEM()))
	r.put(1, "between", small)
	r.awaitCertificate(install(next, next.CertPEM()))
	if admits(old) || !admits(next) {
		t.Fatal("the member does not trust the new authority alone")
	}
	if strings.Count(r.Log(), "opened the volume") != starts {
		t.Fatal("a member has restarted")
	}

	// One restart makes the others shake hands anew, and then the ring needs that member.
	r.Members[0].Stop()
	r.start(0)
	r.Members[2].Stop()
	r.put(0, "after", small)
	r.start(2)
	if err := r.checkReads(); err != nil {
		t.Fatal(err)
	}
}

// awaitCertificate waits until every member presents the given certificate.
func (r *ring) awaitCertificate(credentials pki.Credentials) {
	r.t.Helper()
	want, _ := pem.Decode(credentials.Cert)
	for _, m := range r.Members {
		r.until("the new certificate", func() bool {
			conn, state, err := wire.Secure(r.t.Context(), must(net.Dial("tcp", m.Address)), tls.Client, &tls.Config{InsecureSkipVerify: true})
			return err == nil && conn.Close() == nil && bytes.Equal(state.PeerCertificates[0].Raw, want.Bytes)
		})
	}
}

func TestSecretsStayOutOfLogsReportsAndErrors(t *testing.T) {
	t.Parallel()
	r := form(t, agenttest.Options{LogLevel: slog.LevelDebug, SnapshotEntries: 4})
	credentials := issue(r.Authority, pki.RoleMember)
	key := object.AccessKey{ID: "KEY", Secret: "a secret of the bucket", Bucket: bucket, Owner: "owner"}
	grant := func(key object.AccessKey) error {
		_, err := r.Members[1].Admin.Grant(t.Context(), key, 0)
		return err
	}
	r.must("grant a key", func() error { return grant(key) })
	taken, incomplete := key, key
	taken.Owner, incomplete.Bucket = "another", ""
	refusals := []error{eventually(func() error { return grant(taken) }), grant(incomplete)}
	data := r.put(0, "object", 48)
	// The key reaches the new volume in a snapshot, or in the log.
	r.wipe(0)
	r.Members[0].Keys = must(pki.Static(credentials))
	r.start(0)
	r.verify()
	if held, err := r.Members[0].Client.AccessKey(t.Context(), key.ID); held != key || slices.Contains(refusals, nil) || !r.logged("raft:") {
		t.Fatalf("the key did not make the whole trip: %v, %v", err, refusals)
	}

	said := fmt.Sprintf("%s %v %s", r.Log(), refusals, wire.Encode(new(r.Reports())))
	private, _ := pem.Decode(credentials.Key)
	for name, secret := range map[string][]byte{"a bucket's key": []byte(key.Secret), "a member's key": private.Bytes, "an object's bytes": data} {
		encoded := base64.StdEncoding.EncodeToString(secret)
		for _, form := range []string{string(secret), hex.EncodeToString(secret), encoded[:min(len(encoded)-4, 64)], strings.Trim(fmt.Sprintf("%d", secret), "[]")} {
			if strings.Contains(said, form) {
				t.Errorf("%s shows as %q", name, form)
			}
		}
	}
}
