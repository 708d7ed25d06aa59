package controllers_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/agent"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/peer"
)

func socketOf(dir string, ordinal int) string {
	return filepath.Join(dir, fmt.Sprint(ordinal, ".sock"))
}

// runRealAgents has a ring's pods run the real agent, with their volumes and sockets in dir.
func (h *host) runRealAgents(t *testing.T, dir string) {
	h.run = func(ctx context.Context, m member) {
		config := agent.Config{FS: vfs.Default, Dir: filepath.Join(dir, m.volume), Capacity: 1 << 30, Peers: m.listener, Peer: peer.Config{
			Ring: m.ringID, Self: m.ordinal, Keys: m.keys, Logger: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})).With("member", m.ordinal),
		}}
		config.KeysDir = filepath.Join(dir, "keys")
		for i := range peer.MaxMembers {
			config.Peer.Addresses = append(config.Peer.Addresses, fmt.Sprint(h.ip(i), ":", children.PeerPort))
		}
		var err error
		config.Gateway, err = net.Listen("unix", socketOf(dir, m.ordinal))
		if err = errors.Join(err, os.MkdirAll(config.Dir, 0o700)); err == nil {
			err = agent.Run(ctx, config)
		}
		if err != nil {
			t.Errorf("member %d: %v", m.ordinal, err)
		}
	}
}

// realCluster returns a cluster whose ring will have real agents, and a client of member 0.
func realCluster(t *testing.T, nodes int) (*cluster, *client.Client) {
	c, store, _ := realClusterIn(t, nodes)
	return c, store
}

// realClusterIn also returns the agents' folder.
func realClusterIn(t *testing.T, nodes int) (*cluster, *client.Client, string) {
	// A test's own folder has too long a name for a socket.
	dir, err := os.MkdirTemp("", "ring")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	c := newCluster(t, nodes)
	c.host(demo).runRealAgents(t, dir)
	c.startOperator(oldDefaults)
	store := client.New(socketOf(dir, 0))
	t.Cleanup(store.Close)
	return c, store, dir
}

func TestRealAgentsKeepWhatRingBucketsDeclare(t *testing.T) {
	t.Parallel()
	c, store := realCluster(t, 4)
	await := func(want object.Declared, ringBucket string, public bool) {
		t.Helper()
		c.eventually(fmt.Sprintf("the bucket has %+v, and public is %t", want, public), func() bool {
			sharing, err := store.Sharing(t.Context(), "site")
			shown := get[v1alpha1.RingBucket](c, ringBucket).Status.Public
			return err == nil && reflect.DeepEqual(sharing.Rules.Declared, want) && shown != nil && *shown == public
		})
	}
	origins := []string{"https://*.app.test"}
	for _, origin := range []string{"app.test", "https://app.test/", "https://*.*.test"} {
		bad := &v1alpha1.RingBucket{ObjectMeta: c.meta("bad"), Spec: v1alpha1.RingBucketSpec{RingName: demo, CORSOrigins: []string{origin}}}
		if err := admin.Create(t.Context(), bad); err == nil || !strings.Contains(err.Error(), "must be an origin") {
			t.Errorf("the origin %s gave %v", origin, err)
		}
	}
	c.apply(demo, hold)
	c.addBucket("site", v1alpha1.RingBucketSpec{PublicRead: new(true), CORSOrigins: origins})
	c.awaitBucket("site", metav1.ConditionFalse, "need feature level 4")
	c.editSpec(func(s *spec) { s.Upgrade.Hold = false })
	c.awaitBucket("site", metav1.ConditionFalse, "spec.publicAccess")
	open := object.Declared{PublicRead: true, CORSOrigins: origins}
	await(open, "site", false)

	c.editSpec(func(s *spec) { s.PublicAccess = v1alpha1.PublicAccessAllowed })
	c.awaitBucket("site", metav1.ConditionTrue, "")
	await(open, "site", true)

	c.addBucket("guard", v1alpha1.RingBucketSpec{BucketName: "site", PublicRead: new(false)})
	c.awaitBucket("site", metav1.ConditionFalse, "set to false")
	await(object.Declared{PublicRead: true, KeepPrivate: true, CORSOrigins: origins}, "guard", false)
	c.must(admin.Delete(t.Context(), get[v1alpha1.RingBucket](c, "guard")))
	await(open, "site", true)

	// The operator sees only that the name now stands for another bucket.
	c.operator.stop()
	c.must(admin.Delete(t.Context(), get[v1alpha1.RingBucket](c, "site")))
	c.addBucket("site", v1alpha1.RingBucketSpec{BucketName: "other", SecretName: "other"})
	c.startOperator(oldDefaults)
	await(object.Declared{}, "site", false)
}

func TestRealAgentsKeepAnObjectThroughFailureAndChange(t *testing.T) {
	t.Parallel()
	c, store := realCluster(t, 7)
	c.apply(demo)
	c.addBucket("photos", v1alpha1.RingBucketSpec{})
	c.awaitReady()
	c.awaitBucket("photos", metav1.ConditionTrue, "")

	name, body := object.Name{Bucket: "photos", Key: "one"}, make([]byte, 1<<20)
	_, _ = rand.Read(body)
	c.eventually("the object is stored", func() bool {
		_, err := store.Put(t.Context(), object.Put{Name: name}, bytes.NewReader(body), func() (object.Fingerprint, error) { return object.Fingerprint{}, nil })
		return err == nil
	})
	c.awaitReady()

	old := c.claim(2)
	c.editSpec(func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{} })
	c.killNode(2, 0)
	c.awaitNewClaim(2, old)
	if last := c.ring().Status.LastRepair; last == nil || last.Member != 2 || 2*last.BytesMoved != 5*last.BytesRestored {
		t.Errorf("the last repair is %+v, want 5 symbols moved for every 2 of member 2", last)
	}
	c.editSpec(mds614)
	c.awaitReady()
	c.editSpec(func(s *spec) { s.Members, s.Alpha, s.DataSymbols, s.Code = 3, 1, 2, v1alpha1.CodeED })
	c.awaitReady()
	c.eventually("three pods are left", func() bool { return len(c.podUIDs()) == 3 })
	c.editSpec(ed425)
	c.awaitReady()
	c.deleteRing()
	c.apply(demo)
	c.awaitReady()

	c.eventually("the object reads back the same", func() bool {
		download, err := store.Get(t.Context(), object.Get{Name: name})
		if err != nil {
			return false
		}
		defer download.Close()
		got, err := io.ReadAll(download)
		return err == nil && bytes.Equal(got, body)
	})
	id := string(get[corev1.Secret](c, "photos-bucket").Data[children.AccessKeyID])
	c.eventually("the key works", func() bool { _, err := store.AccessKey(t.Context(), id); return err == nil })
	c.must(admin.Delete(t.Context(), get[v1alpha1.RingBucket](c, "photos")))
	c.eventually("the key is revoked", func() bool {
		_, err := store.AccessKey(t.Context(), id)
		return errors.Is(err, object.ErrNoSuchAccessKey)
	})
}
