package volume

import (
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// catalogLogger keeps Pebble from ending the process over what is only a cache.
type catalogLogger struct{ catalog *catalog }

func (catalogLogger) Infof(string, ...any) {}

func (l catalogLogger) Errorf(format string, args ...any) {
	l.catalog.disk.log.Warn("catalog: " + fmt.Sprintf(format, args...))
}

func (l catalogLogger) Fatalf(format string, args ...any) {
	l.catalog.condemn(fmt.Errorf(format, args...))
}

// catalogFS condemns the catalog when a directory fails to sync, where Pebble would panic in a
// goroutine of its own.
type catalogFS struct {
	vfs.FS
	catalog *catalog
}

func (fs catalogFS) Unwrap() vfs.FS { return fs.FS }

func (fs catalogFS) OpenDir(name string) (vfs.File, error) {
	dir, err := fs.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return catalogDirFile{dir, fs.catalog}, nil
}

type catalogDirFile struct {
	vfs.File
	catalog *catalog
}

func (d catalogDirFile) Sync() error {
	if err := d.File.Sync(); err != nil {
		d.catalog.condemn(err)
	}
	return nil
}
