package scrub

import (
	"errors"
	"hash/crc32"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

const bookmarkName = "scrub"

// bookmark is where the scrub stands. Losing it only starts a pass early.
type bookmark struct {
	Started  object.Timestamp `cbor:"1,keyasint"`
	Finished object.Timestamp `cbor:"2,keyasint"`
	Running  bool             `cbor:"3,keyasint"`
	// After has a serial of the volume as its sequence. Older builds give a blob, which has a session.
	After object.BlobID `cbor:"4,keyasint"`
}

func (b *bookmark) serial() uint64 {
	if b.After.Session != 0 {
		return 0
	}
	return b.After.Sequence
}

type bookmarkFile struct {
	Bookmark []byte `cbor:"1,keyasint"`
	Checksum uint32 `cbor:"2,keyasint"`
}

func (w *Worker) loadBookmark() (mark bookmark) {
	file, err := w.FS.Open(w.FS.PathJoin(w.Dir, bookmarkName))
	if err != nil {
		return bookmark{}
	}
	defer func() { _ = file.Close() }()
	var stored bookmarkFile
	encoded, err := io.ReadAll(file)
	if err != nil || wire.Decode(encoded, &stored) != nil || crc32.ChecksumIEEE(stored.Bookmark) != stored.Checksum || wire.Decode(stored.Bookmark, &mark) != nil {
		return bookmark{}
	}
	return mark
}

func (w *Worker) saveBookmark(mark *bookmark) error {
	file, err := w.FS.Create(w.FS.PathJoin(w.Dir, bookmarkName), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	encoded := wire.Encode(mark)
	_, err = file.Write(wire.Encode(&bookmarkFile{encoded, crc32.ChecksumIEEE(encoded)}))
	return errors.Join(err, file.Close())
}
