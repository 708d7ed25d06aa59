package ring

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/ringtest"
)

// longLog is more entries than the index's log keeps, so that a new volume needs a snapshot.
const longLog = 9000

// upgrade is a ring of the previous release, with a client that writes and reads throughout.
type upgrade struct {
	*ringtest.Ring
	t       *testing.T
	flow    *traffic
	objects ringtest.Objects
}

func TestThePreviousReleaseIsUpgradedRolledBackAndUpgradedForGood(t *testing.T) {
	t.Parallel()
	previous, current := ringtest.PreviousExecutable(t), ringtest.Executable(t)
	u := startUpgrade(t, previous)
	u.requireLevel(feature.First, "until a newer image runs on members 0, 1, 2 and 3")

	u.Supervisor().HoldLevel(true)
	u.roll(current, 3)
	u.rebuild(3)
	u.roll(current, 2, 1, 0)
	u.requireLevel(feature.First, "spec.upgrade.hold")
	u.rebuild(2)
	u.Stop(1)
	u.put(0)
	u.roll(previous, 1)

	u.rebuild(1)
	u.roll(previous, 3, 2, 0)
	u.Supervisor().HoldLevel(false)
	u.requireLevel(feature.First, "until a newer image runs on members 0, 1, 2 and 3")

	u.roll(current, 3, 2, 1)
	u.requireLevel(feature.First, "until a newer image runs on member 0")
	u.roll(current, 0)
	u.requireLevel(feature.Latest, "")

	u.requireRefusal(previous, 3)
	u.roll(current, 3)

	u.flow.stop()
	maps.Copy(u.objects, u.flow.acknowledged)
	u.WaitReady()
	u.Stop(0)
	u.Verify(3, bucket, u.objects)
}

// startUpgrade has the previous release form a ring, and hands that to this build's supervisor.
func startUpgrade(t *testing.T, previous string) *upgrade {
	u := &upgrade{Ring: ringtest.New(t, 4, ringtest.Options{Executable: previous}), t: t, objects: ringtest.Objects{}}
	ring := v1alpha1.RingStore{Spec: paperRing()}
	ring.APIVersion, ring.Kind, ring.Name = v1alpha1.GroupVersion.String(), "RingStore", "test"
	text, err := yaml.Marshal(ring)
	must(t, err)
	manifest := filepath.Join(t.TempDir(), "ring.yaml")
	must(t, os.WriteFile(manifest, text, 0o600))
	supervisor := exec.CommandContext(t.Context(), previous, "dev", "up", "-f", manifest, "--dir", string(u.Dir), "--port", fmt.Sprint(u.Ports))
	supervisor.Stderr = t.Output()
	must(t, supervisor.Start())
	ringtest.Eventually(t, func() error {
		_, err := os.Stat(u.Dir.Env())
		return err
	})
	must(t, supervisor.Process.Signal(syscall.SIGTERM))
	must(t, supervisor.Wait())

	u.Up(paperRing())
	u.WaitServing()
	u.CreateBucket(0, bucket)
	u.put(0)
	u.Put(1, bucket, ringtest.Random("empty", make([]int, longLog)...))
	u.flow = startTraffic(t, u.S3(0, u.anyGateway))
	return u
}

// anyGateway sends each request to some member, as a Service does.
func (u *upgrade) anyGateway(o *s3.Options) {
	o.HTTPClient = &http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, u.Ports.S3(rand.N(4)))
		},
	}}
}

// put stores objects whose shards are absent, packed, and in files of their own.
func (u *upgrade) put(member int) {
	u.t.Helper()
	objects := ringtest.Random(fmt.Sprint("after", len(u.objects)), 0, 10*kib, 2*mib)
	u.Put(member, bucket, objects)
	maps.Copy(u.objects, objects)
}

// roll updates members one at a time, and has each write, and read what the others wrote.
func (u *upgrade) roll(executable string, members ...int) {
	u.t.Helper()
	for _, member := range members {
		u.Update(member, executable)
		u.WaitReady()
		u.put(member)
		u.Verify(member, bucket, u.objects)
		u.flow.awaitProgress(u.t)
	}
}

// rebuild has a member take its index and its shards from the others, whatever their builds.
func (u *upgrade) rebuild(member int) {
	u.t.Helper()
	u.Wipe(member)
	u.Start(member)
	u.WaitReady()
	u.Verify(member, bucket, u.objects)
}

func (u *upgrade) requireLevel(want feature.Level, why string) {
	u.t.Helper()
	status := u.WaitReady()
	message := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionProgressing).Message
	if status.FeatureLevel != int32(want) || !strings.Contains(message, why) {
		u.t.Fatalf("the feature level is %d with %q, want %d with %q", status.FeatureLevel, message, want, why)
	}
}

// requireRefusal starts a member from a build that lacks the ring's level.
func (u *upgrade) requireRefusal(executable string, member int) {
	u.t.Helper()
	u.flow.awaitProgress(u.t)
	u.WaitReady()
	u.Stop(member)
	before := digestFiles(u.t, u.Dir.Volume(member))
	u.Update(member, executable)
	if refused := awaitState(u.Ring, member, v1alpha1.MemberRefused); !strings.Contains(refused.Message, "newer than this release") {
		u.t.Errorf("the member says %q, which does not name the cause", refused.Message)
	}
	u.WaitUntil("ImageTooOld", func(s v1alpha1.RingStoreStatus) bool {
		return meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionReady).Reason == "ImageTooOld"
	})
	u.put(0)
	if after := digestFiles(u.t, u.Dir.Volume(member)); !maps.Equal(after, before) {
		u.t.Errorf("the refused volume went from %x to %x", before, after)
	}
}

func digestFiles(t *testing.T, folder string) map[string][sha256.Size]byte {
	t.Helper()
	digests := map[string][sha256.Size]byte{}
	must(t, filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		digests[path] = sha256.Sum256(content)
		return err
	}))
	return digests
}
