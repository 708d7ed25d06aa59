package index

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestRotInATableIsFoundBehindTheCache(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	config, fault := &Config{FS: vfs.Default, Dir: t.TempDir(), Create: true, Logger: slog.New(slog.DiscardHandler)}, newFault()
	options := databaseOptions(config, fault)
	db, err := openDatabase(config, options, fault)
	check(err)
	defer db.Close()
	for i := range 2000 {
		check(db.Set(textKey(tableBucket, fmt.Sprint(i)), fmt.Append(nil, i*i), pebble.NoSync))
	}
	check(db.Flush())
	v := view{reader: db}
	for range v.under([]byte{tableBucket}) { // This fills the cache.
	}
	check(errors.Join(v.err, verifyTables(t.Context(), db, options, config.Dir)))

	tables, _ := filepath.Glob(filepath.Join(config.Dir, "*.sst"))
	sound, err := os.ReadFile(tables[0])
	check(err)
	file, err := os.OpenFile(tables[0], os.O_WRONLY, 0)
	check(err)
	defer file.Close()
	for offset := len(sound) - 1; offset >= 0; offset -= 23 {
		_, err := file.WriteAt([]byte{sound[offset] ^ 4}, int64(offset))
		check(err)
		if err := verifyTables(t.Context(), db, options, config.Dir); !errors.Is(err, ErrDamaged) {
			t.Errorf("a flipped bit at %d of %d gave %v", offset, len(sound), err)
		}
		_, err = file.WriteAt(sound[offset:offset+1], int64(offset))
		check(err)
	}
}
