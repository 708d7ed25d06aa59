package volume

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"ringstore.io/ringstore/internal/object"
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
	if err := d.tidyCatalog(); err != nil {
		return nil, err
	}
	c = &catalog{disk: d, trouble: make(chan error, 1)}
	options := &pebble.Options{
		FS:                 catalogFS{d.fs, c},
		Cache:              cache,
		CacheSize:          4 << 20,
		DisableWAL:         true,
		FormatMajorVersion: pebble.FormatNewest,
		MemTableSize:       1 << 20,
		MaxOpenFiles:       4096,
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
	// Small tables have small filters and indexes, which stay in a small cache.
	for level := range options.TargetFileSizes {
		options.TargetFileSizes[level] = 256 << 10
	}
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

// tidyCatalog returns errCatalog if the catalog is marked as damaged. Otherwise it removes the
// empty logs that Pebble makes even when told not to: opening would flush them, and on a disk
// that takes no writes would never return.
func (d *disk) tidyCatalog() error {
	names, err := d.fs.List(d.path(catalogDir))
	if isAbsent(err) {
		return nil
	}
	for _, name := range names {
		if name = catalogDir + "/" + name; name == damagedMarker {
			return errCatalog
		} else if strings.HasSuffix(name, ".log") {
			err = errors.Join(err, d.remove(name))
		}
	}
	return err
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
	case <-c.trouble: //nolint:errcheck // An earlier error is not this flush's.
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
