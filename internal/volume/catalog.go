package volume

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"ringstore.io/ringstore/internal/object"
)

// The first byte of a catalog key. Big-endian numbers follow it, and values are varints.
const (
	keyShard    = 's' // session, sequence: serial, pack, offset, size, alpha, symbol size
	keyPack     = 'p' // number: size, live bytes
	keyGarbage  = 'g' // serial of a large shard's file that is yet to be durably removed
	keyProgress = 'c' // next serial, pack, offset, symbol bytes
)

const damagedMarker = catalogDir + "/DAMAGED"

var errCatalog = errors.New("the catalog is damaged")

// catalog is a Pebble database with no log. A crash takes it back to its last flush, which
// holds whole batches, in order.
type catalog struct {
	db      *pebble.DB
	disk    *disk
	damaged atomic.Bool
	// trouble wakes a flush that would otherwise wait for a disk that never takes it.
	trouble chan error
}

func openCatalog(d *disk, cache *pebble.Cache) (c *catalog, err error) {
	if _, err := d.fs.Stat(d.path(damagedMarker)); err == nil {
		return nil, errCatalog
	}
	c = &catalog{disk: d, trouble: make(chan error, 1)}
	options := &pebble.Options{
		FS:                 d.fs,
		Cache:              cache,
		CacheSize:          4 << 20,
		DisableWAL:         true,
		FormatMajorVersion: pebble.FormatNewest,
		MemTableSize:       1 << 20,
		MaxOpenFiles:       256,
		// Never stall: on a full disk, the deletes that make room must go through.
		MemTableStopWritesThreshold: 1 << 10,
		L0StopWritesThreshold:       1 << 20,
		MaxManifestFileSize:         1 << 20,
		Logger:                      catalogLogger{c},
		EventListener: &pebble.EventListener{
			BackgroundError: c.backgroundError,
			DataCorruption:  func(info pebble.DataCorruptionInfo) { c.condemn(info.Details) },
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	defer func() {
		// Not all of Pebble's files have checksums, and nonsense in them can make it panic.
		if cause := recover(); cause != nil {
			c, err = nil, fmt.Errorf("%w: %v", errCatalog, cause)
		}
	}()
	if c.db, err = pebble.Open(d.path(catalogDir), options); isNoSpace(err) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", errCatalog, err)
	}
	return c, nil
}

// dropCatalog renames first, so that a crash cannot leave part of a catalog.
func (d *disk) dropCatalog() error {
	aside := d.path(incomingDir + "/" + catalogDir)
	if err := d.fs.RemoveAll(aside); err != nil {
		return err
	}
	if err := d.fs.Rename(d.path(catalogDir), aside); err != nil && !isAbsent(err) {
		return err
	}
	if err := d.syncDir(""); err != nil {
		return err
	}
	return d.fs.RemoveAll(aside)
}

// condemn has the catalog rebuilt, by this process or else by the next.
func (c *catalog) condemn(cause error) {
	if c.damaged.Swap(true) {
		return
	}
	c.disk.log.Warn("the volume's catalog is damaged and will be rebuilt", "error", cause)
	if err := c.disk.writeError(c.disk.writeFile(damagedMarker, nil)); err != nil {
		c.disk.log.Warn("cannot mark the catalog as damaged", "error", err)
	}
}

func (c *catalog) failure(cause error) error {
	if cause == nil {
		return nil
	}
	c.condemn(cause)
	return fmt.Errorf("%w: %w", errCatalog, cause)
}

func (c *catalog) backgroundError(err error) {
	if !isNoSpace(err) {
		c.disk.suspect.Store(true)
		c.condemn(err)
	}
	select {
	case c.trouble <- err:
	default:
	}
	time.Sleep(10 * time.Millisecond) // Pebble retries at once, and for ever.
}

// flush makes the catalog durable.
func (c *catalog) flush() error {
	select {
	case <-c.trouble:
	default:
	}
	flushed, err := c.db.AsyncFlush()
	if err != nil {
		return err
	}
	select {
	case <-flushed:
		return nil
	case err := <-c.trouble:
		return err
	}
}

// catalogLogger keeps Pebble from ending the process over what is only a cache.
type catalogLogger struct{ catalog *catalog }

func (catalogLogger) Infof(string, ...any) {}

func (l catalogLogger) Errorf(format string, args ...any) {
	l.catalog.disk.log.Warn("catalog: " + fmt.Sprintf(format, args...))
}

func (l catalogLogger) Fatalf(format string, args ...any) {
	l.catalog.condemn(errors.New(fmt.Sprintf(format, args...)))
}

func key(kind byte, numbers ...uint64) []byte {
	return appendNumbers(append(make([]byte, 0, 17), kind), numbers...)
}

func keyNumber(key []byte, i int) uint64 { return binary.BigEndian.Uint64(key[1+8*i:]) }

func shardKey(id object.BlobID) []byte { return key(keyShard, id.Session, id.Sequence) }

func encodeValue(numbers ...uint64) []byte {
	b := make([]byte, 0, 32)
	for _, number := range numbers {
		b = binary.AppendUvarint(b, number)
	}
	return b
}

func decodeValue(b []byte, numbers []uint64) error {
	for i := range numbers {
		number, n := binary.Uvarint(b)
		if n <= 0 {
			return errors.New("a value is malformed")
		}
		numbers[i], b = number, b[n:]
	}
	return nil
}

func (r record) catalogValue() []byte {
	return encodeValue(r.serial, r.pack, uint64(r.offset), uint64(r.size), uint64(r.shape.Alpha), uint64(r.shape.SymbolSize))
}

func parseEntry(key, value []byte) (record, error) {
	var n [6]uint64
	err := decodeValue(value, n[:])
	r := record{serial: n[0], pack: n[1], offset: int64(n[2]), size: int64(n[3]), shape: Shape{int(n[4]), int(n[5])}}
	if err != nil || len(key) != 17 || !r.valid() {
		return record{}, errors.New("a shard's entry is malformed")
	}
	r.id = object.BlobID{Session: keyNumber(key, 0), Sequence: keyNumber(key, 1)}
	return r, nil
}

// find looks a shard up in the database, or in a batch on top of it.
func (c *catalog) find(in pebble.Reader, id object.BlobID) (r record, found bool, err error) {
	key := shardKey(id)
	value, closer, err := in.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return r, false, nil
	}
	if err == nil {
		r, err = parseEntry(key, value)
		release(closer)
	}
	return r, err == nil, c.failure(err)
}

// each visits the keys of from's kind, starting at from, while visit asks for more.
func (c *catalog) each(from []byte, visit func(key, value []byte) (more bool, err error)) error {
	iter, err := c.db.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: []byte{from[0] + 1}})
	if err != nil {
		return c.failure(err)
	}
	for more := iter.First(); more; more = more && err == nil && iter.Next() {
		more, err = visit(iter.Key(), iter.Value())
	}
	return c.failure(errors.Join(err, iter.Close()))
}
