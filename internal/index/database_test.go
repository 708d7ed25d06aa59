package index

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"ringstore.io/ringstore/internal/index/state"
)

// Pebble reads its tables in the background before Open returns, and may find damage there.
func TestDamageFoundWhileOpeningLeavesTheDatabaseUnlocked(t *testing.T) {
	config := &Config{FS: vfs.Default, Dir: t.TempDir(), Create: true, Logger: slog.New(slog.DiscardHandler)}
	for range 2 {
		fault := newFault()
		fault.report(state.ErrDamaged)
		db, err := openDatabase(config, databaseOptions(config, fault), fault)
		if err != nil {
			t.Fatalf("nobody can close the database: %v", err)
		}
		if err := db.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

// Every opening writes a new manifest, so a power cut just after a start must be survived too.
func TestAPowerCutWhileOpeningLosesNothing(t *testing.T) {
	reopen := func(fs vfs.FS, create bool) error {
		config, fault := &Config{FS: fs, Dir: "index", Create: create, Logger: slog.New(slog.DiscardHandler)}, newFault()
		db, err := openDatabase(config, databaseOptions(config, fault), fault)
		if err != nil {
			return err
		}
		return db.Close()
	}
	disk := vfs.NewCrashableMem()
	var mu sync.Mutex
	var remains []*vfs.MemFS
	random := rand.New(rand.NewPCG(1, 2))
	cutting := errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		for i := 0; i < 24 && op.Kind.ReadOrWrite() == errorfs.OpIsWrite; i++ {
			remains = append(remains, disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: random}))
		}
		return nil
	}))
	if err := errors.Join(reopen(disk, true), reopen(cutting, false)); err != nil || len(remains) == 0 {
		t.Fatalf("%d power cuts: %v", len(remains), err)
	}
	for i, fs := range remains {
		if err := reopen(fs, false); err != nil {
			t.Fatalf("after power cut %d of %d: %v", i, len(remains), err)
		}
	}
}
