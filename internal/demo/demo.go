// Package demo tells RingStore's story on a local ring: it stores real files, destroys a volume,
// and shows the rebuild.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/status"
)

// The members' parts in the story.
const (
	reader = 0
	victim = 1
	// witness is stopped at the end, so that reads depend on the victim's rebuilt shards.
	witness = 2
)

const (
	pollInterval = 25 * time.Millisecond
	// patience is how long the ring may show no progress.
	patience = 2 * time.Minute
)

type story struct {
	*screen
	*collection
	dir      dev.Dir
	ring     *dev.Ring
	geometry codec.Geometry
	bucket   bucket
}

// Run tells the story with the files of a folder, or if folder is empty, with Go's own. It fails if
// any byte differs. It leaves no process and no file behind.
func Run(ctx context.Context, out io.Writer, folder string) (err error) {
	files, err := collect(ctx, folder)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "ringstore-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	ports, reservation, err := dev.ReservePorts()
	if err != nil {
		return err
	}
	defer reservation.Close()

	manifest := &v1alpha1.RingStore{Spec: v1alpha1.RingStoreSpec{Members: 4, Alpha: 2, DataSymbols: 5}}
	manifest.Name, manifest.Spec.Storage.Size = "demo", resource.MustParse("1Pi")
	manifest.Spec.SetDefaults()
	ring, err := dev.Start(manifest, dev.Options{Dir: dev.Dir(dir), Ports: ports})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, ring.Close()) }()

	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: transfersAtOnce, ResponseHeaderTimeout: patience}}
	defer client.CloseIdleConnections()
	s := story{newScreen(out), files, dev.Dir(dir), ring, status.Geometry(manifest.Spec), bucket{ring.Access(reader), client}}
	return s.tell(ctx)
}

func (s story) tell(ctx context.Context) error {
	for _, part := range []func(context.Context) error{s.start, s.store, s.destroy, s.rebuild, s.prove} {
		if err := part(ctx); ctx.Err() != nil {
			return errors.New("the demo was interrupted")
		} else if err != nil {
			return err
		}
		s.say("")
	}
	s.heading("Every file is intact.")
	return nil
}

func (s story) start(ctx context.Context) error {
	s.step(fmt.Sprintf("Start a %v ring, as %d processes on this machine", s.geometry, 2*s.geometry.Members))
	ready, err := s.await(ctx, v1alpha1.ConditionReady)
	if err != nil {
		return err
	}
	select {
	case <-s.ring.Serving():
	case <-ctx.Done():
		return ctx.Err()
	}
	s.say(drawRing(s.geometry.Members))
	s.say(fmt.Sprintf("Data takes %.1f times its size, and any %d member may be lost.", s.geometry.Overhead(), ready.FaultTolerance))
	return s.bucket.create(ctx)
}

func (s story) store(ctx context.Context) error {
	s.step("Store files through S3: " + s.origin)
	if s.skipped > 0 {
		s.say(fmt.Sprintf("Passed over as links, special, unreadable or above 5 GiB: %d.", s.skipped))
	}
	if err := s.transferAll(ctx, "Stored", s.bucket.store); err != nil {
		return err
	}
	_, err := s.await(ctx, v1alpha1.ConditionReady)
	return err
}

func (s story) destroy(ctx context.Context) error {
	s.step(fmt.Sprintf("Kill member %d, destroy its volume, and read while it is gone", victim))
	if err := s.ring.StopMember(victim); err != nil {
		return err
	}
	if err := os.RemoveAll(s.dir.Volume(victim)); err != nil {
		return err
	}
	return s.readAll(ctx)
}

func (s story) rebuild(ctx context.Context) error {
	s.step(fmt.Sprintf("Start member %d on an empty volume: it rebuilds itself along the ring", victim))
	if err := s.ring.StartMember(ctx, victim); err != nil {
		return err
	}
	ready, err := s.await(ctx, v1alpha1.ConditionReady)
	if err != nil {
		return err
	}
	repair := ready.LastRepair
	if repair == nil || repair.Member != victim {
		return fmt.Errorf("the ring is ready, but reports no repair of member %d", victim)
	}
	s.progress(100, repair.BytesRestored)
	s.links(s.geometry, repair.RepairTraffic)
	return nil
}

func (s story) prove(ctx context.Context) error {
	s.step(fmt.Sprintf("Kill member %d, so that reads depend on the rebuilt shards", witness))
	if err := s.ring.StopMember(witness); err != nil {
		return err
	}
	return s.readAll(ctx)
}

func (s story) readAll(ctx context.Context) error {
	if _, err := s.await(ctx, v1alpha1.ConditionAvailable); err != nil {
		return err
	}
	return s.transferAll(ctx, "Read and checked by SHA-256", s.bucket.verify)
}

func (s story) transferAll(ctx context.Context, verb string, step func(context.Context, *file) error) error {
	began := time.Now()
	if err := transfer(ctx, s.files, step); err != nil {
		return err
	}
	count := grouped(int64(len(s.files))) + " files"
	if len(s.files) == 1 {
		count = "1 file"
	}
	s.say(fmt.Sprintf("%s: %s, %s, in %.1f s.", verb, count, sizeText(s.bytes), time.Since(began).Seconds()))
	return nil
}

// await waits for a condition, and meanwhile shows the progress of the victim's rebuild.
func (s story) await(ctx context.Context, condition string) (v1alpha1.RingStoreStatus, error) {
	var restored int64
	for deadline := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		now, err := s.ring.Status(ctx)
		if err != nil || meta.IsStatusConditionTrue(now.Conditions, condition) {
			return now, err
		}
		if repair := now.Repair; repair != nil && now.Members[victim].State == v1alpha1.MemberRebuilding && repair.BytesRestored > restored {
			restored, deadline = repair.BytesRestored, time.Now().Add(patience)
			s.progress(repair.Percent, restored)
		}
		if time.Now().After(deadline) {
			return now, fmt.Errorf("the ring did not become %s: %s", condition, meta.FindStatusCondition(now.Conditions, condition).Message)
		}
	}
}
