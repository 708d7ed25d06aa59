//go:build campaign

package campaign

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// smallBytes bounds most archived objects.
const smallBytes = 32 << 10

// archive lists the acknowledged objects that are written once and then only read, as backups are.
// They live through every later repair and reshape.
type archive struct {
	mu      sync.Mutex
	objects []content
}

func (c content) key() string { return fmt.Sprintf("archive/%x", c.seed) }

func (w *workload) addToArchive(to store, random *rand.Rand) {
	// A few span several stripes, and have files of their own on a volume.
	limit := smallBytes
	if random.IntN(25) == 0 {
		limit = 3 << 20
	}
	object, inParts := content{random.Uint64(), 1 + random.IntN(limit)}, random.IntN(4) == 0
	_ = w.store(object, requestTimeout, func(ctx context.Context) error {
		if inParts {
			return to.putInParts(ctx, object.key(), object.bytes())
		}
		return to.put(ctx, object)
	}) // A fault may stop it.
}

// store adds an object to the archive if put is acknowledged.
func (w *workload) store(object content, timeout time.Duration, put func(context.Context) error) error {
	err := w.request("archive put", true, timeout, put)
	if err == nil {
		w.archive.mu.Lock()
		defer w.archive.mu.Unlock()
		w.archive.objects = append(w.archive.objects, object)
	}
	return err
}

func (w *workload) sampleArchive(from store, random *rand.Rand) {
	w.archive.mu.Lock()
	objects := w.archive.objects
	w.archive.mu.Unlock()
	if len(objects) > 0 {
		object := objects[random.IntN(len(objects))]
		_ = w.readArchived(from, object, random.IntN(2)*random.IntN(object.size)) // A fault may stop it.
	}
}

// readArchived compares an object from an offset on. It returns an error only if there is no answer.
func (w *workload) readArchived(from store, object content, offset int) error {
	var byteRange *string
	if offset > 0 {
		byteRange = aws.String(fmt.Sprintf("bytes=%d-", offset))
	}
	return w.request("archive get", false, requestTimeout, func(ctx context.Context) error {
		reply, data, err := from.read(ctx, &s3.GetObjectInput{Bucket: aws.String(plainBucket), Key: aws.String(object.key()), Range: byteRange})
		if err == nil && !bytes.Equal(data, object.bytes()[offset:]) {
			w.journal.count(lost, "reads with missing or wrong bytes")
			w.journal.violate(checkObjects, "%s from byte %d of %d: found %t, with %d bytes that differ", object.key(), offset, object.size, reply != nil, len(data))
		}
		return err
	})
}
