package index

import (
	"log/slog"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Pebble reads its tables in the background before Open returns, and may find damage there.
func TestDamageFoundWhileOpeningLeavesTheDatabaseUnlocked(t *testing.T) {
	config := &Config{FS: vfs.Default, Dir: t.TempDir(), Create: true, Logger: slog.New(slog.DiscardHandler)}
	for range 2 {
		fault := newFault()
		fault.report(ErrDamaged)
		db, err := openDatabase(config, databaseOptions(config, fault), fault)
		if err != nil {
			t.Fatalf("nobody can close the database: %v", err)
		}
		if err := db.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
