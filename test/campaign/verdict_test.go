//go:build campaign

package campaign

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/test/campaign/history"
)

const (
	checkTimeout = 2 * time.Minute
	readsAtOnce  = 8
	deletePage   = 1000
)

// readBack reads every object once more, through each member in turn. The reads of the key sets
// end their histories, so a lost change makes one illegal.
func (w *workload) readBack() {
	var reads errgroup.Group
	reads.SetLimit(readsAtOnce)
	turn := 0
	read := func(what string, try func(store) error) {
		turn++
		from := w.stores[turn%w.want.Load().Size()]
		reads.Go(func() error {
			if w.journal.total(lost) > 0 {
				return nil // One is enough, and each may take all of patience.
			}
			if err := poll(what, func() error { return try(from) }); err != nil {
				w.journal.count(lost, "unreadable objects")
				w.journal.violate(checkObjects, "%v", err)
			}
			return nil
		})
	}
	for _, object := range w.archive.objects {
		w.journal.count(verified, "archived objects")
		read(object.key(), func(from store) error { return w.readArchived(from, object, 0) })
	}
	for _, set := range w.sets.all {
		for key := range history.Keys {
			w.journal.count(verified, "contended keys")
			o := history.Operation{Client: maxMembers*clientsPerMember + key, Kind: history.Get, Key: key}
			read(set.prefix, func(from store) error { return w.send(from, set, o, nil) })
		}
	}
	_ = reads.Wait() // The journal has the failures.
}

func (w *workload) checkHistories() {
	for _, set := range w.sets.all {
		w.journal.count(verified, "histories")
		result := history.Check(set.operations, checkTimeout)
		if result == porcupine.Unknown {
			// Not checkHistory, which would pass for proof that the check can fail.
			w.journal.violate(checkProcesses, "the history of %s took too long to check", set.prefix)
		}
		if result != porcupine.Illegal {
			continue
		}
		page := filepath.Join(w.dir, strings.TrimSuffix(set.prefix, "/")+".html")
		if err := history.Draw(set.operations, checkTimeout, page); err != nil {
			page = err.Error()
		}
		w.journal.count(lost, "histories that are not linearizable")
		w.journal.violate(checkHistory, "%s is not linearizable: %s", set.prefix, page)
	}
}

// checkShards proves that each member has its shard of every object, and no other.
func (w *workload) checkShards(ctx context.Context) {
	var objects []types.Object
	err := poll("the spare shards to go", func() (err error) {
		if err := w.abortUploads(ctx); err != nil {
			return err
		}
		if objects, err = w.stores[0].list(ctx, ""); err != nil {
			return err
		}
		return w.holdsOnly(objects)
	})
	if err != nil {
		w.journal.violate(checkOrphans, "%v", err)
		return
	}
	w.checkDigests()
	for page := range slices.Chunk(objects, deletePage) {
		if err := poll("a delete", func() error { return w.deleteAll(ctx, page) }); err != nil {
			w.journal.violate(checkRecovery, "%v", err)
			return
		}
	}
	if err := poll("the last shards to go", func() error { return w.holdsOnly(nil) }); err != nil {
		w.journal.violate(checkOrphans, "%v", err)
	}
}

// abortUploads ends what clients began and could not finish.
func (w *workload) abortUploads(ctx context.Context) error {
	page, err := w.stores[0].ListMultipartUploads(ctx, &s3.ListMultipartUploadsInput{Bucket: bucket})
	if err != nil {
		return err
	}
	for _, upload := range page.Uploads {
		if _, err := w.stores[0].AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{Bucket: bucket, Key: upload.Key, UploadId: upload.UploadId}); err != nil {
			return err
		}
	}
	return nil
}

func (w *workload) deleteAll(ctx context.Context, objects []types.Object) error {
	var names types.Delete
	for _, object := range objects {
		names.Objects = append(names.Objects, types.ObjectIdentifier{Key: object.Key})
	}
	reply, err := w.stores[0].DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: bucket, Delete: &names})
	if err == nil && len(reply.Errors) > 0 {
		return fmt.Errorf("%d objects were not deleted", len(reply.Errors))
	}
	return err
}

// holdsOnly compares each volume with the objects' shards, to the byte.
func (w *workload) holdsOnly(objects []types.Object) error {
	shape := w.want.Load()
	layout := codec.NewLayout(shape.Geometry)
	var want, held int64
	for _, object := range objects {
		want += layout.ShardSize(*object.Size)
	}
	for ordinal, report := range w.reports() {
		if report == nil {
			return fmt.Errorf("member %d does not answer", ordinal)
		}
		if held += report.ShardBytes; shape.Members == 0 && report.ShardBytes != want {
			return fmt.Errorf("member %d has %d bytes of shards, and its %d objects need %d", ordinal, report.ShardBytes, len(objects), want)
		}
		if files := w.members[ordinal].files("incoming/*", "large/*/*"); len(objects) == 0 && len(files) > 0 {
			return fmt.Errorf("member %d still has %v", ordinal, files)
		}
	}
	if want *= int64(shape.Geometry.Members); held != want {
		return fmt.Errorf("the members have %d bytes of shards, and their %d objects need %d", held, len(objects), want)
	}
	return nil
}

// checkDigests has every member compare its shards with the digests in the index.
func (w *workload) checkDigests() {
	for ordinal, m := range w.running() {
		if findings, err := w.scrub(m); err != nil {
			w.journal.violate(checkRecovery, "%v", err)
		} else if findings != 0 {
			w.journal.violate(checkObjects, "member %d of a Ready ring had %d shards missing or corrupt", ordinal, findings)
		}
	}
}
