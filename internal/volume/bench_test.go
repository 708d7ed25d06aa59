package volume

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	benchSmall = 6554        // a 16 KiB object's shard at (4, 2, 5)
	benchLarge = 6554 * 1024 // a 16 MiB object's
)

var benchShape = Shape{Alpha: 2, SymbolSize: 64 << 10}

func benchOptions(b *testing.B) Options {
	o := testOptions(nil)
	o.Dir = b.TempDir()
	return o
}

func commitBatch(v *Volume, first, count int, data []byte) error {
	writers := make([]*Writer, count)
	for i := range writers {
		var err error
		if writers[i], err = write(v, blob(first+i), benchShape, data); err != nil {
			return err
		}
	}
	return v.Commit(writers...)
}

func BenchmarkConcurrentSmallCommits(b *testing.B) {
	v, data := openWith(b, benchOptions(b)), content(1, benchSmall)
	var next atomic.Int64
	b.SetBytes(benchSmall)
	b.SetParallelism(max(1, 32/runtime.GOMAXPROCS(0)))
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if err := commitBatch(v, int(next.Add(1)), 1, data); err != nil {
				b.Error(err)
			}
		}
	})
}

// BenchmarkRebuild commits about 13 MB at a time, and writes and syncs as much to a plain file.
func BenchmarkRebuild(b *testing.B) {
	for _, size := range []int{benchSmall, benchLarge} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			v, data, count := openWith(b, benchOptions(b)), content(1, size), 2*benchLarge/size
			b.SetBytes(2 * benchLarge)
			for first := 0; b.Loop(); first += count {
				check(b, commitBatch(v, first, count, data))
			}
		})
	}
	b.Run("plain file", func(b *testing.B) {
		d, data := &disk{fs: vfs.Default, dir: b.TempDir()}, content(1, 2*benchLarge)
		b.SetBytes(2 * benchLarge)
		for n := 0; b.Loop(); n++ {
			check(b, d.writeFile(fmt.Sprint(n), data))
		}
	})
}

func BenchmarkRead(b *testing.B) {
	for _, size := range []int{benchSmall, benchLarge} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			v, count := openWith(b, benchOptions(b)), 4*benchLarge/size
			check(b, commitBatch(v, 0, count, content(1, size)))
			buf := make([]byte, benchShape.SymbolSize+ReadOverhead)
			b.SetBytes(int64(size))
			for b.Loop() {
				s, err := v.OpenShard(blob(rand.IntN(count)))
				for i := int64(0); err == nil && i < 2*s.record.stripes(); i++ {
					_, err = s.ReadSymbol(i/2, int(i%2), buf)
				}
				if err != nil {
					b.Fatal(err)
				}
				s.Close()
			}
		})
	}
}

func BenchmarkManyShards(b *testing.B) {
	for _, count := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			o := benchOptions(b)
			v := openWith(b, o)
			for first := 0; first < count; first += 2000 {
				check(b, commitBatch(v, first, 2000, []byte("ab")))
			}
			b.Run("lookup", func(b *testing.B) {
				for b.Loop() {
					if has, err := v.Has(blob(rand.IntN(count))); !has {
						b.Fatal(err)
					}
				}
			})
			check(b, v.Close())
			b.Run("restart", func(b *testing.B) {
				for b.Loop() {
					v, err := Open(o)
					check(b, err)
					check(b, errors.Join(v.Check(), v.Close()))
				}
			})
		})
	}
}
