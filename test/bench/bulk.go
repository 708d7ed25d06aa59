//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

const bulkBatch = 4096

// bulk writes a dataset of one-stripe objects straight into the files of a ring that is stopped. The keys
// are those that package state documents.
type bulk struct {
	dataset
	layout codec.Layout
}

// blobOf has the members take turns as writers, in sessions that ended before the ring's first.
func (d dataset) blobOf(number int) object.BlobID {
	return object.BlobID{Session: uint64(1 + number%d.geometry.Members), Sequence: uint64(number / d.geometry.Members)}
}

func (b *bench) fillInBulk(ctx context.Context, d dataset) error {
	r, err := b.openKept(ctx, d)
	if err != nil {
		return err
	}
	r.latest = true
	err = r.settle(ctx)
	// The bucket reaches each member's disk only with the log's next sync, which making it again brings.
	for range 2 {
		err = cmp.Or(err, r.fill(ctx, 0, 0, d.size), pause(ctx, noticeTime))
	}
	if r.close(); err != nil {
		return err
	}
	filler := bulk{d, codec.NewLayout(d.geometry)}
	_, err = inParallel(ctx, 2, d.geometry.Members, func(_ context.Context, _, member int) error {
		return errors.Join(filler.fillVolume(r.volume(member), member), filler.fillIndex(filepath.Join(r.volume(member), "index")))
	})
	return err
}

// symbols returns every member's symbols of an object.
func (b bulk) symbols(code *codec.Code, number int) [][]byte {
	size, data := b.layout.SymbolSizeAt(int64(b.size), 0), b.geometry.DataSymbols
	space := make([]byte, size*b.geometry.Columns())
	copy(space, content(number, b.size))
	symbols := slices.Collect(slices.Chunk(space, size))
	code.Encode(symbols[:data], symbols[data:])
	return symbols
}

func (b bulk) fillVolume(dir string, member int) (err error) {
	code, err := codec.For(b.geometry)
	if err != nil {
		return err
	}
	v, err := volume.Open(volume.Options{Dir: dir, Ring: ringID, Ordinal: member})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	var writers []*volume.Writer
	for number := 0; number < b.objects && err == nil; number++ {
		var writer *volume.Writer
		if writer, err = v.Create(b.blobOf(number), shards.ShapeOf(b.layout)); err != nil {
			return err
		}
		writers, err = append(writers, writer), writer.Append(b.symbols(code, number)[member*b.geometry.Alpha:][:b.geometry.Alpha])
		if err == nil && (len(writers) == bulkBatch || number == b.objects-1) {
			writers, err = writers[:0], v.Commit(writers...)
		}
	}
	return err
}

type quietLogger struct{ pebble.Logger }

func (quietLogger) Infof(string, ...any) {}

// loader writes records in batches, and keeps its first error.
type loader struct {
	db    *pebble.DB
	batch *pebble.Batch
	err   error
}

func (l *loader) set(key, value []byte) {
	if l.err = cmp.Or(l.err, l.batch.Set(key, value, nil)); l.batch.Count() == bulkBatch {
		l.commit()
	}
}

func (l *loader) commit() {
	l.err = cmp.Or(l.err, l.batch.Commit(pebble.NoSync), l.batch.Close())
	l.batch = l.db.NewBatch()
}

// fillIndex writes the records in the order of their keys, which spares Pebble most compactions.
func (b bulk) fillIndex(dir string) (err error) {
	options := index.TableOptions()
	options.DisableWAL, options.MemTableSize = true, 64<<20
	options.Logger = quietLogger{pebble.DefaultLogger}
	db, err := pebble.Open(dir, options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Flush(), db.Close()) }()
	view := state.NewView(db)
	bucketKey, tallyKey := []byte("b"+keptBucket), []byte("t")
	bucket, tally := state.Load[object.Bucket](view, bucketKey), state.Load[state.Tally](view, tallyKey)
	if bucket == nil || tally == nil || tally.Objects > 0 {
		return errors.Join(fmt.Errorf("%s is not that of a new ring with a bucket; delete the ring", dir), view.Err())
	}
	l := &loader{db: db, batch: db.NewBatch()}
	b.loadObjects(l, tally.Changed)
	b.loadBlobs(l)
	objects, bytes := int64(b.objects), int64(b.objects)*int64(b.size)
	bucket.Objects, bucket.Bytes, tally.Objects, tally.Bytes = objects, bytes, objects, bytes
	tally.Classes = []state.Class{{Geometry: b.geometry, Blobs: objects, Bytes: bytes}}
	l.set(bucketKey, wire.Encode(bucket))
	l.set(tallyKey, wire.Encode(tally))
	l.commit()
	return l.err
}

func (b bulk) loadObjects(l *loader, modified object.Timestamp) {
	order := make([]uint64, b.objects)
	for number := range order {
		order[number] = uint64(scatter(number))<<32 | uint64(number)
	}
	slices.Sort(order)
	for _, entry := range order {
		number, size := int(uint32(entry)), int64(b.size)
		record := object.Object{
			Size: size, Modified: modified, Fingerprint: object.Fingerprint{ETag: fmt.Sprintf("%x", content(number, 16))},
			Parts: []object.Part{{Blob: b.blobOf(number), Size: size}},
		}
		l.set([]byte("o"+keptBucket+"\x00\x01"+key(number)+"\x00\x01"), wire.Encode(&record))
	}
}

func (b bulk) loadBlobs(l *loader) {
	code, err := codec.For(b.geometry)
	l.err = cmp.Or(l.err, err)
	for writer := range b.geometry.Members {
		for number := writer; number < b.objects && l.err == nil; number += b.geometry.Members {
			record, id := state.Blob{Size: int64(b.size), Layout: b.layout}, b.blobOf(number)
			for shard := range slices.Chunk(b.symbols(code, number), b.geometry.Alpha) {
				digest := chain.NewDigest()
				digest.Add(shard)
				record.Digests = append(record.Digests, digest.Sum()...)
			}
			l.set(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte("s"), id.Session), id.Sequence), wire.Encode(&record))
		}
	}
}
