// Package ringtest runs rings of real agent and gateway processes for Go tests and benchmarks.
//
// A method that cannot do its job fails the test, so call it from the test's own goroutine. Waits
// are generous, because tests share their machine.
package ringtest

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/dev"
)

const (
	patience     = 2 * time.Minute
	pollInterval = 100 * time.Millisecond
	logTailLines = 30
)

// Spec returns the spec of a ring with that geometry and room to spare.
func Spec(members, alpha, dataSymbols int32, code v1alpha1.Code) v1alpha1.RingStoreSpec {
	spec := v1alpha1.RingStoreSpec{Members: members, Alpha: alpha, DataSymbols: dataSymbols, Code: code}
	spec.Storage.Size = resource.MustParse("100Gi")
	spec.SetDefaults()
	return spec
}

// Options are the less usual choices. The zero value suits most tests.
type Options struct {
	// HTTPS serves S3 with a certificate for 127.0.0.1, localhost and the buckets of Domains.
	HTTPS   bool
	Domains []string
	// Proxied passes the traffic between the spec's members through proxies, for WireBytes.
	Proxied bool
	// Executable is the program that members start with, in place of this checkout's.
	Executable string
}

// Ring is a ring that lasts until its test ends.
type Ring struct {
	Dir   dev.Dir
	Ports dev.Ports
	// CAFile is the certificate to trust with Options.HTTPS.
	CAFile string

	t       testing.TB
	options dev.Options
	running *dev.Ring
	links   map[[2]int]*link
}

// Start runs a ring, and returns when it is Ready.
func Start(t testing.TB, spec v1alpha1.RingStoreSpec) *Ring {
	t.Helper()
	return StartWith(t, spec, Options{})
}

// StartWith is Start with options.
func StartWith(t testing.TB, spec v1alpha1.RingStoreSpec, options Options) *Ring {
	t.Helper()
	r := New(t, int(spec.Members), options)
	r.Up(spec)
	r.WaitServing()
	r.WaitReady()
	return r
}

// New gives a ring its folder and ports, for a test that has something to do before Up.
func New(t testing.TB, members int, options Options) *Ring {
	t.Helper()
	r := &Ring{t: t, Dir: dev.Dir(t.TempDir()), Ports: portsFor(t, members)}
	r.options = dev.Options{Dir: r.Dir, Ports: r.Ports, Executable: cmp.Or(options.Executable, Executable(t)), Domains: options.Domains}
	log, err := os.Create(filepath.Join(string(r.Dir), "supervisor.log"))
	r.must(err)
	r.options.Log = slog.New(slog.NewTextHandler(log, nil))
	if options.HTTPS {
		r.options.TLSDir = Certificate(t, options.Domains...)
		r.CAFile = filepath.Join(r.options.TLSDir, "tls.crt")
	}
	if options.Proxied {
		r.startLinks(members)
	}
	t.Cleanup(func() {
		if t.Failed() {
			DumpLogs(t, r.Dir) // Before the noise of shutting down.
		}
		r.Down()
		r.must(log.Close())
	})
	return r
}

// Ports reserves a block of ports until the test ends.
func Ports(t testing.TB) dev.Ports {
	t.Helper()
	return portsFor(t, 1)
}

func portsFor(t testing.TB, members int) dev.Ports {
	t.Helper()
	ports, reservation, err := dev.ReservePortsFor(members)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = reservation.Close() })
	return ports
}

// UseExecutable changes the program that members start with, from the next Up on.
func (r *Ring) UseExecutable(executable string) { r.options.Executable = executable }

// Up starts every member at a spec, after stopping the ring if it runs. It waits for nothing.
func (r *Ring) Up(spec v1alpha1.RingStoreSpec) {
	r.t.Helper()
	r.Down()
	manifest := &v1alpha1.RingStore{Spec: spec}
	manifest.Name = "test"
	var err error
	r.running, err = dev.Start(manifest, r.options)
	r.must(err)
}

// Down stops the whole ring gracefully, and keeps its volumes.
func (r *Ring) Down() {
	r.t.Helper()
	if running := r.running; running != nil {
		r.running = nil
		r.must(running.Close())
	}
}

// Supervisor returns the running ring, whose methods return errors and suit any goroutine.
func (r *Ring) Supervisor() *dev.Ring { return r.running }

// Stop kills members, and leaves them down.
func (r *Ring) Stop(members ...int) {
	r.t.Helper()
	for _, member := range members {
		r.must(r.running.StopMember(member))
	}
}

// Start runs stopped members again, and returns when they answer.
func (r *Ring) Start(members ...int) {
	r.t.Helper()
	for _, member := range members {
		r.must(r.running.StartMember(r.t.Context(), member))
	}
}

// Update restarts a member gracefully from another program, and returns when it answers.
func (r *Ring) Update(member int, executable string) {
	r.t.Helper()
	r.must(r.running.UpdateMember(r.t.Context(), member, executable))
}

// Wipe kills members and destroys their volumes. Start brings them back empty.
func (r *Ring) Wipe(members ...int) {
	r.t.Helper()
	r.Stop(members...)
	for _, member := range members {
		r.must(os.RemoveAll(r.Dir.Volume(member)))
	}
}

// Admin returns a client of a member with the operator's rights, good until Down.
func (r *Ring) Admin(member int) *client.Admin {
	admin := r.running.Admin(member)
	r.t.Cleanup(admin.Close)
	return admin
}

// Status returns the ring's status as of now.
func (r *Ring) Status() v1alpha1.RingStoreStatus {
	r.t.Helper()
	status, err := r.running.Status(r.t.Context())
	r.must(err)
	return status
}

// WaitServing waits until every gateway listens and the ring is available.
func (r *Ring) WaitServing() {
	r.t.Helper()
	select {
	case <-r.running.Serving():
	case <-time.After(patience):
		r.t.Fatalf("the ring does not serve: %+v", r.Status())
	}
}

// WaitReady waits until every member is whole, at the current spec.
func (r *Ring) WaitReady() v1alpha1.RingStoreStatus {
	r.t.Helper()
	return r.WaitFor(v1alpha1.ConditionReady)
}

// WaitFor waits until a condition is true.
func (r *Ring) WaitFor(condition string) v1alpha1.RingStoreStatus {
	r.t.Helper()
	return r.WaitUntil(condition, func(status v1alpha1.RingStoreStatus) bool {
		return meta.IsStatusConditionTrue(status.Conditions, condition)
	})
}

// WaitUntil returns the first status that passes a check.
func (r *Ring) WaitUntil(what string, passes func(v1alpha1.RingStoreStatus) bool) (status v1alpha1.RingStoreStatus) {
	r.t.Helper()
	Eventually(r.t, func() error {
		if status = r.Status(); passes(status) {
			return nil
		}
		text, err := yaml.Marshal(status)
		r.must(err)
		return fmt.Errorf("waiting for %s; the status is\n%s", what, text)
	})
	return status
}

// Eventually calls check until it returns nil, and fails the test if it never does.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up after %v: %v", patience, err)
		}
		time.Sleep(pollInterval)
	}
}

// DumpLogs puts the end of each log of the ring in a folder into the test's output.
func DumpLogs(t testing.TB, dir dev.Dir) {
	t.Helper()
	logs, _ := filepath.Glob(filepath.Join(string(dir), "logs", "*.log"))
	for _, path := range append(logs, filepath.Join(string(dir), "supervisor.log")) {
		if text, err := os.ReadFile(path); err == nil && len(text) > 0 {
			lines := strings.SplitAfter(string(text), "\n")
			t.Logf("%s ends:\n%s", filepath.Base(path), strings.Join(lines[max(0, len(lines)-logTailLines):], ""))
		}
	}
}

func (r *Ring) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}
