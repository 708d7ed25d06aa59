package state

import (
	"slices"

	"ringstore.io/ringstore/internal/wire"
)

// kind is a class without its counts.
func (c Class) kind() Class {
	c.Blobs, c.Bytes = 0, 0
	return c
}

// The classes of the table's groups number hundreds, so each has a key of its own.
func classKey(kind Class) []byte { return append([]byte{tableClass}, wire.Encode(&kind)...) }

func (t *Tally) find(kind Class) int {
	for i := range t.Classes {
		if class := &t.Classes[i]; class.GroupID == kind.GroupID && class.kind() == kind {
			return i
		}
	}
	return -1
}

// count adds a blob to its class, or with a sign of -1, takes it out.
func (c *Change) count(blob *Blob, sign int64) {
	kind, t := Class{Owed: blob.Owed, Garbage: blob.Garbage}, &c.ring.Tally
	if blob.Size > 0 {
		kind.Geometry, kind.Order, kind.GroupID = blob.Layout.Geometry, blob.Order, blob.GroupID
	}
	if kind.GroupID != 0 {
		c.recounted[kind] = struct{}{}
	}
	c.countSeal(blob, sign)
	i := t.find(kind)
	if i < 0 {
		i, t.Classes = len(t.Classes), append(t.Classes, kind)
	}
	t.Classes[i].Bytes += sign * blob.Size
	if t.Classes[i].Blobs += sign; t.Classes[i].Blobs == 0 {
		t.Classes = slices.Delete(t.Classes, i, i+1)
	}
}

func (c *Change) saveTally() {
	for kind := range c.recounted {
		if i := c.ring.find(kind); i >= 0 {
			save(c, classKey(kind), &c.ring.Classes[i])
		} else {
			c.remove(classKey(kind))
		}
	}
	tally := c.ring.Tally
	tally.Classes = nil
	for _, class := range c.ring.Classes {
		if class.GroupID == 0 {
			tally.Classes = append(tally.Classes, class)
		}
	}
	save(c, []byte{tableTally}, &tally)
}

// Blobs counts the records of blobs, garbage included.
func (t *Tally) Blobs() (blobs int64) {
	for _, class := range t.Classes {
		blobs += class.Blobs
	}
	return blobs
}
