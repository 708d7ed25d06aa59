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
	drops uint64
}

// open holds no lock while it waits for the disk, so a pack that hangs holds up no other.
func (p *packReaders) open(number uint64) (*sharedFile, error) {
	p.mu.Lock()
	f, drops := p.files[number], p.drops
	if f != nil {
		defer p.mu.Unlock()
		f.users.Add(1)
		return f, nil
	}
	p.mu.Unlock()
	f, err := p.disk.openShared(packName(number))
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	// A pack that was removed meanwhile would keep its space for as long as it stayed open.
	if p.files[number] == nil && p.drops == drops {
		p.shrink(maxOpenPacks - 1)
		if p.files == nil {
			p.files = map[uint64]*sharedFile{}
		}
		p.files[number] = f
		f.users.Add(1)
	}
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
	p.drops++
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
