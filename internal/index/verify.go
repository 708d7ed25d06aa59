package index

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
)

// VerifyFiles checks every table as it is on the disk. Verify cannot: it is served from Pebble's
// cache, which hides rot until the next restart. Damage fails the index.
func (x *Index) VerifyFiles(ctx context.Context) error {
	err := verifyTables(ctx, x.state.db, x.options, x.dir)
	if errors.Is(err, ErrDamaged) {
		x.fault.report(err)
	}
	return err
}

func verifyTables(ctx context.Context, db *pebble.DB, options *pebble.Options, dir string) error {
	levels, err := db.SSTables()
	if err != nil {
		return err
	}
	for _, level := range levels {
		for _, table := range level {
			path := options.FS.PathJoin(dir, table.BackingSSTNum.String()+".sst")
			err := verifyTable(ctx, options, path)
			switch {
			case ctx.Err() != nil:
				return ctx.Err()
			case pebble.IsCorruptionError(err):
				return fmt.Errorf("%w: %s: %w", ErrDamaged, path, err)
			case err != nil && !errors.Is(err, os.ErrNotExist): // A compaction may have removed it since.
				return err
			}
		}
	}
	return nil
}

func verifyTable(ctx context.Context, options *pebble.Options, path string) error {
	file, err := options.FS.Open(path)
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(file)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	reader, err := sstable.NewReader(ctx, readable, options.MakeReaderOptions())
	if err != nil {
		_ = readable.Close() // Joining its error would hide the mark of corruption.
		return err
	}
	defer reader.Close()
	return reader.ValidateBlockChecksums()
}
