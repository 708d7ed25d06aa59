package volume

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/object"
)

const (
	testDir   = "/data/member"
	largeSize = smallLimit + 2000
)

var testShape = Shape{Alpha: 2, SymbolSize: 4096}

func blob(n int) object.BlobID { return object.BlobID{Session: 7, Sequence: uint64(n)} }

func testOptions(fs vfs.FS) Options {
	return Options{FS: fs, Dir: testDir, Ring: "ring", Ordinal: 2, Logger: slog.New(slog.DiscardHandler)}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openWith(t testing.TB, o Options) *Volume {
	t.Helper()
	v, err := Open(o)
	check(t, err)
	t.Cleanup(func() { release(v) })
	return v
}

func open(t testing.TB, fs vfs.FS) *Volume {
	t.Helper()
	return openWith(t, testOptions(fs))
}

var noise = func() []byte {
	data := make([]byte, 16<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}()

// content returns bytes that differ for each seed, and must not be changed.
func content(seed, size int) []byte {
	return noise[seed : seed+size : seed+size]
}

func write(v *Volume, id object.BlobID, shape Shape, data []byte) (*Writer, error) {
	return writeWith(v.Create, id, shape, data)
}

func writeWith(start func(object.BlobID, Shape) (*Writer, error), id object.BlobID, shape Shape, data []byte) (*Writer, error) {
	w, err := start(id, shape)
	symbols := make([][]byte, shape.Alpha)
	for err == nil && len(data) > 0 {
		size := min(shape.SymbolSize, len(data)/shape.Alpha)
		for i := range symbols {
			symbols[i], data = data[:size], data[size:]
		}
		err = w.Append(symbols)
	}
	return w, err
}

func put(v *Volume, id object.BlobID, data []byte) error {
	w, err := write(v, id, testShape, data)
	if err != nil {
		return err
	}
	return v.Commit(w)
}

func readAll(s *Shard) ([]byte, error) {
	data := make([]byte, 0, s.Size())
	buf := make([]byte, s.Shape().SymbolSize+ReadOverhead)
	for i := 0; int64(len(data)) < s.Size(); i++ {
		symbol, err := s.ReadSymbol(int64(i/s.Shape().Alpha), i%s.Shape().Alpha, buf)
		if err != nil {
			return nil, err
		}
		data = append(data, symbol...)
	}
	return data, nil
}

func get(v *Volume, id object.BlobID) ([]byte, error) {
	s, err := v.OpenShard(id)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return readAll(s)
}

func holds(v *Volume, id object.BlobID, want []byte) error {
	got, err := get(v, id)
	if err == nil && !bytes.Equal(got, want) {
		return fmt.Errorf("shard %s has wrong bytes", id)
	}
	return err
}

// files returns the content of every file under dir.
func files(t testing.TB, fs *vfs.MemFS, dir string) map[string][]byte {
	t.Helper()
	found := map[string][]byte{}
	names, err := fs.List(dir)
	check(t, err)
	for _, name := range names {
		path := fs.PathJoin(dir, name)
		info, err := fs.Stat(path)
		var data []byte
		if err == nil && !info.IsDir() {
			data, err = fs.UnsafeGetFileDataBuffer(path)
		}
		if errors.Is(err, os.ErrNotExist) {
			continue // Pebble removes its obsolete files in the background.
		}
		check(t, err)
		if !info.IsDir() {
			found[path] = data
			continue
		}
		for path, data := range files(t, fs, path) {
			found[path] = data
		}
	}
	return found
}

func shardFileBytes(t testing.TB, fs *vfs.MemFS) (total int) {
	t.Helper()
	for _, dir := range []string{packsDir, largeDir, incomingDir} {
		for _, data := range files(t, fs, testDir+"/"+dir) {
			total += len(data)
		}
	}
	return total
}

// clone copies everything, synced or not, as a killed process leaves it.
func clone(fs *vfs.MemFS) *vfs.MemFS {
	copied := vfs.NewCrashableMem()
	if _, err := vfs.Clone(fs, copied, testDir, testDir); err != nil {
		panic(err)
	}
	return copied
}

// crash keeps what was synced, and that percentage of the rest.
func crash(fs *vfs.MemFS, percent int, seed uint64) *vfs.MemFS {
	if percent == 100 {
		return clone(fs) // CrashClone would bring back every file whose removal was not synced.
	}
	return fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: rand.New(rand.NewPCG(seed, 1))})
}
