package plugin

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/keyring"
	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
)

func TestPortForwardMovesToAnotherMemberOnTheSamePort(t *testing.T) {
	s := newShell(t)
	s.createRing("demo")
	s.refuses("port-forward --port 0", "no pod of the ring demo is ready")
	k := s.startKubelet()
	for member := range 2 {
		gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "gateway ", member) }))
		t.Cleanup(gateway.Close)
		k.runPod(member, "9000", gateway.Listener.Addr().String())
	}

	p := s.start("port-forward --port 0 -o json")
	s.await(p, "demo-0")
	var first forwarding
	s.must(json.Unmarshal([]byte(p.output()), &first))
	get := func() string {
		reply, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get(first.Endpoint)
		s.must(err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		s.must(err)
		return string(body)
	}
	s.expect(get(), "gateway 0")
	s.refuses("port-forward --port "+first.Endpoint[strings.LastIndexByte(first.Endpoint, ':')+1:], "address already in use")

	k.killPod("demo-0")
	s.await(p, "demo-1")
	s.expect(get(), "gateway 1")
	p.interrupt()
	s.must(<-p.exit)
}

func TestTheConsoleSaysWhyItCannotOpen(t *testing.T) {
	s := newShell(t)
	ring := s.createRing("demo")
	s.startKubelet().runPod(0, "9000", "127.0.0.1:1")
	s.refuses("console --port 0 --browser=false", "console: {enabled: true}")
	ring.Spec.Console.Enabled = true
	s.must(kube.Update(t.Context(), ring))
	s.refuses("console --port 0 --browser=false", "has restarted with the console yet")
}

func TestScrubReachesEveryRealAgent(t *testing.T) {
	s := newShell(t)
	ring := s.createRing("demo")
	// With no interval, only a request starts a scrub.
	agents := agenttest.Start(t, agenttest.Options{Settings: health.Settings{Geometry: status.Geometry(ring.Spec)}})
	k := s.startKubelet()
	for i, member := range agents.Members {
		k.runPod(i, "7000", member.Address)
	}
	s.must(kube.Create(t.Context(), &corev1.ConfigMap{ObjectMeta: s.meta("demo-ring"), Data: map[string]string{"id": agents.ID}}))
	authority := keyring.Data{"ca.crt": agents.Authority.CertPEM(), "ca.key": agents.Authority.KeyPEM()}
	members, err := keyring.RenewMembers(authority, nil, time.Now())
	s.must(err)
	s.createSecret("demo-authority", authority)
	s.createSecret("demo-member-keys", members)

	s.expect(s.run("scrub"), "demo-0  every shard is sound\n", "demo-3  every shard is sound\n")
	for i, report := range agents.Reports() {
		if report == nil || report.Scrub.Finished == 0 {
			t.Errorf("member %d has not scrubbed: %+v", i, report)
		}
	}

	lose(ring, 1, v1alpha1.MemberUnreachable)
	s.saveStatus(ring)
	k.killPod("demo-2")
	s.expect(s.refuses("scrub --wait=false", "no result from 2 of the 4 members"),
		"demo-0  started\n", "demo-1  not started: it is Unreachable\n", "demo-2  not started: reach demo-2")
}
