//go:build campaign

package campaign

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/test/campaign/history"
)

const (
	checkTimeout = 2 * time.Minute
	readsAtOnce  = 8
	deletePage   = 1000
)

// checkContents takes a Ready ring, and leaves it empty.
func (w *workload) checkContents(ctx context.Context, random *rand.Rand) {
	w.checkOverdue(ctx)
	w.readBack()
	w.checkSeals()
	if !w.checkShards(ctx) {
		return
	}
	w.checkDigests()
	w.letDaysPass(ctx, random)
	if err := poll("everything to be deleted", func() error { return w.deleteAll(ctx) }); err != nil {
		w.journal.violate(checkRecovery, "%v", err)
	} else if err := poll("the last shards to go", func() error { return w.holdsOnly(nil) }); err != nil {
		w.journal.violate(checkOrphans, "%v", err)
	}
}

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
			read(set.prefix, func(from store) error { return w.send(from, &w.sets, set, o, nil) })
		}
	}
	for _, set := range w.versionedSets.all {
		w.journal.add(verified, "contended keys", history.Keys)
		read(set.prefix, func(from store) error { return w.readVersions(from, set) })
	}
	for _, object := range slices.Concat(w.kept.all()) {
		w.journal.count(verified, "objects under a lock or a rule")
		read(*object.key(), func(from store) error { return w.readKept(from, object) })
	}
	_ = reads.Wait() // The journal has the failures.
}

// readVersions lists a set's versions, and reads each that has bytes.
func (w *workload) readVersions(from store, set *keySet) error {
	const client = maxMembers * clientsPerMember
	if err := w.send(from, &w.versionedSets, set, history.Operation{Client: client, Kind: history.ListVersions}, nil); err != nil {
		return err
	}
	for key, versions := range set.operations[len(set.operations)-1].Versions {
		for _, version := range versions {
			if version.Value == history.Marker {
				continue
			}
			o := history.Operation{Client: client, Kind: history.GetVersion, Key: key, Version: version.ID}
			if err := w.send(from, &w.versionedSets, set, o, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *workload) checkHistories() {
	w.journal.add(verified, "histories", len(w.sets.all))
	w.journal.add(verified, versionedHistories, len(w.versionedSets.all))
	for _, set := range slices.Concat(w.sets.all, w.versionedSets.all) {
		result := set.model().Check(set.operations, checkTimeout)
		if result == porcupine.Unknown {
			// Not checkHistory, which would pass for proof that the check can fail.
			w.journal.violate(checkProcesses, "the history of %s took too long to check", set.prefix)
		}
		if result != porcupine.Illegal {
			continue
		}
		page := filepath.Join(w.dir, strings.TrimSuffix(set.prefix, "/")+".html")
		if err := set.model().Draw(set.operations, checkTimeout, page); err != nil {
			page = err.Error()
		}
		w.journal.count(lost, "histories that are not linearizable")
		w.journal.violate(checkHistory, "%s is not linearizable: %s", set.prefix, page)
	}
}

// checkShards says whether each member has its shard of every version, and no other.
func (w *workload) checkShards(ctx context.Context) bool {
	err := poll("the spare shards to go", func() error {
		if err := w.abortUploads(ctx); err != nil {
			return err
		}
		all, err := w.stores[0].contents(ctx)
		if err != nil {
			return err
		}
		return w.holdsOnly(slices.DeleteFunc(all, listed.marker))
	})
	if err != nil {
		w.journal.violate(checkOrphans, "%v", err)
	}
	return err == nil
}

// abortUploads ends what clients began and could not finish.
func (w *workload) abortUploads(ctx context.Context) error {
	bucket := aws.String(plainBucket)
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

// deleteAll passes over governance. Every retention for compliance must have ended.
func (w *workload) deleteAll(ctx context.Context) error {
	all, err := w.stores[0].contents(ctx)
	if err != nil {
		return err
	}
	names := map[string][]types.ObjectIdentifier{}
	for _, l := range all {
		names[l.bucket] = append(names[l.bucket], types.ObjectIdentifier{Key: &l.Key, VersionId: &l.VersionID})
	}
	for bucket := range names {
		for page := range slices.Chunk(names[bucket], deletePage) {
			reply, err := w.stores[0].DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: &bucket, Delete: &types.Delete{Objects: page}, BypassGovernanceRetention: aws.Bool(true)})
			if err != nil {
				return err
			}
			if len(reply.Errors) > 0 {
				return fmt.Errorf("%s kept %d versions: %s", bucket, len(reply.Errors), aws.ToString(reply.Errors[0].Message))
			}
		}
	}
	return nil
}

// holdsOnly compares each volume with the objects' shards, to the byte.
func (w *workload) holdsOnly(objects []listed) error {
	shape := w.want.Load()
	layout := codec.NewLayout(shape.Geometry)
	var want, held int64
	for _, object := range objects {
		want += layout.ShardSize(crypt.SealedSize(object.Size))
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
	var scrubs sync.WaitGroup
	for ordinal, m := range w.running() {
		scrubs.Go(func() {
			if findings, err := w.scrub(m); err != nil {
				w.journal.violate(checkRecovery, "%v", err)
			} else if findings != 0 {
				w.journal.violate(checkObjects, "member %d of a Ready ring had %d shards missing or corrupt", ordinal, findings)
			}
		})
	}
	scrubs.Wait()
}
