//go:build unix

package disk

import "github.com/cockroachdb/pebble/v2/vfs"

type faultyFile struct {
	vfs.File
	controls     *Controls
	path         string
	hash         uint64
	isIndexTable bool
	// position is where Read has got to.
	position int64
}

func (f *faultyFile) beforeRead(offset int64) error {
	f.controls.beforeCall()
	if offset < f.controls.spoiledBytes(f.hash) || f.isIndexTable && f.controls.UnreadableIndex.Load() > 0 {
		return f.controls.failRead("read", f.path)
	}
	return nil
}

func (f *faultyFile) Read(p []byte) (int, error) {
	if err := f.beforeRead(f.position); err != nil {
		return 0, err
	}
	n, err := f.File.Read(p)
	f.position += int64(n)
	return n, err
}

func (f *faultyFile) ReadAt(p []byte, offset int64) (int, error) {
	if err := f.beforeRead(offset); err != nil {
		return 0, err
	}
	return f.File.ReadAt(p, offset)
}

func (f *faultyFile) Write(p []byte) (int, error) {
	if err := f.controls.beforeWrite(f.path); err != nil {
		return 0, err
	}
	return f.File.Write(p)
}

func (f *faultyFile) WriteAt(p []byte, offset int64) (int, error) {
	if err := f.controls.beforeWrite(f.path); err != nil {
		return 0, err
	}
	return f.File.WriteAt(p, offset)
}

func (f *faultyFile) Sync() error {
	f.controls.beforeSync()
	return f.File.Sync()
}

func (f *faultyFile) SyncData() error {
	f.controls.beforeSync()
	return f.File.SyncData()
}

func (f *faultyFile) SyncTo(length int64) (fullSync bool, err error) {
	f.controls.beforeSync()
	return f.File.SyncTo(length)
}

// Fd is withheld during a fault, since a volume reads cached bytes straight from the descriptor.
func (f *faultyFile) Fd() uintptr {
	if f.controls.Hung.Load() > 0 || f.controls.spoiledBytes(f.hash) > 0 {
		return vfs.InvalidFd
	}
	return f.File.Fd()
}
