package volume

import (
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/quickio"
)

const maxOpenPacks = 256

// sharedFile is closed by the last of its users.
type sharedFile struct {
	vfs.File
	users atomic.Int32
}

func (d *disk) openShared(name string) (*sharedFile, error) {
	f, err := d.fs.Open(d.path(name))
	if err != nil {
		return nil, err
	}
	shared := &sharedFile{File: f}
	shared.users.Store(1)
	return shared, nil
}

func (f *sharedFile) readQuickly(b []byte, offset int64) (int, error) {
	if fd := f.Fd(); fd != vfs.InvalidFd && quickio.ReadCached(fd, b, offset) {
		return len(b), nil
	}
	return f.ReadAt(b, offset)
}

// Close gives up one use.
func (f *sharedFile) Close() error {
	if f.users.Add(-1) > 0 {
		return nil
	}
	return f.File.Close()
}

// packReaders keeps packs open between reads.
type packReaders struct {
	disk *disk

	mu    sync.Mutex
	files map[uint64]*sharedFile
}

func (p *packReaders) open(number uint64) (*sharedFile, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f := p.files[number]
	if f == nil {
		var err error
		if f, err = p.disk.openShared(packName(number)); err != nil {
			return nil, err
		}
		p.shrink(maxOpenPacks - 1)
		if p.files == nil {
			p.files = map[uint64]*sharedFile{}
		}
		p.files[number] = f
	}
	f.users.Add(1)
	return f, nil
}

// shrink evicts at random, which no order of reading can defeat.
func (p *packReaders) shrink(size int) {
	for number, f := range p.files {
		if len(p.files) <= size {
			return
		}
		release(f)
		delete(p.files, number)
	}
}

func (p *packReaders) drop(number uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f := p.files[number]; f != nil {
		release(f)
		delete(p.files, number)
	}
}

func (p *packReaders) dropAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shrink(0)
}
