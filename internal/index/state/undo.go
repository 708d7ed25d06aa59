package state

import "ringstore.io/ringstore/internal/object"

const (
	// undoKeys and undoRecords bound one page of an undo.
	undoKeys, undoRecords = 256, 8192
	// commandParts bounds the parts that one command of upkeep copies or releases.
	commandParts = 20_000
	// leastPartBytes is the size of all but the last part of an object.
	leastPartBytes = 5 << 20
)

// mostParts bounds the parts of an object of which only the summary is known.
func mostParts(o *object.Object) int64 { return 1 + min(o.Size/leastPartBytes, 10_000) }

// Revert carries out the reversals of an undo. Each makes a new version, and none removes one.
type Revert struct {
	Bucket    string            `cbor:"1,keyasint"`
	Reversals []object.Reversal `cbor:"2,keyasint"`
}

func (v *View) planUndo(undo *object.Undo) (page object.UndoPage, _ error) {
	bucket := v.bucket(undo.Bucket)
	if bucket == nil {
		return page, object.ErrNoSuchBucket
	}
	if v.keeping(bucket).Versioning != object.Enabled {
		return page, object.ErrVersioningOff
	}
	v.walk(undo.Bucket, undo.Prefix, func(w *walk) {
		var parts int64
		w.seek(undo.From)
		for o, records := w.here(), 0; o != nil; records++ {
			if records == undoRecords || len(page.Reversals) == undoKeys || parts > commandParts {
				page.Next = placeOf(o)
				return
			}
			if o.Modified > undo.To {
				w.next()
				if older := w.here(); older != nil && older.Key == o.Key {
					o = older
					continue
				}
			}
			if reversal := v.reversal(undo, o); reversal.Remedy == "" {
				page.Unchanged++
			} else {
				page.Reversals, parts = append(page.Reversals, reversal), parts+mostParts(o)
			}
			w.skipKey(o.Key)
			o = w.here()
		}
	})
	return page, nil
}

// reversal takes a key's newest version that is old enough, or else its oldest. It has no remedy if
// the key is as it was.
func (v *View) reversal(undo *object.Undo, o *object.Object) object.Reversal {
	reversal, name := object.Reversal{Key: o.Key}, object.Name{Bucket: undo.Bucket, Key: o.Key}
	switch tooNew := o.Modified > undo.To; {
	case tooNew && (o.Version.Follows || o.Version.Sequence == 0), !tooNew && !o.WasLatest(undo.To):
		reversal.Remedy = object.NoRemedy
	case !tooNew && o.Version.Latest():
	case tooNew || o.Version.Marker:
		if v.has(objectKey(name)) {
			reversal.Remedy = object.Hide
		}
	default:
		name.Version = o.VersionID()
		if !sameBytes(v.object(name), v.version(name)) {
			reversal.Remedy, reversal.Version = object.Reinstate, name.Version
		}
	}
	return reversal
}

func sameBytes(a, b *object.Object) bool {
	return current(a) != nil && current(b) != nil && a.Parts[0].Blob == b.Parts[0].Blob
}

func (c *Change) revert(command *Revert) (refusals []object.Error, _ object.Error) {
	bucket := c.bucket(command.Bucket)
	if bucket == nil {
		return nil, object.ErrNoSuchBucket
	}
	h := c.historyOf(bucket)
	if h.rules.Versioning != object.Enabled {
		return nil, object.ErrVersioningOff
	}
	for _, reversal := range command.Reversals {
		refusals = append(refusals, h.revert(reversal))
	}
	c.saveBucket(bucket)
	return refusals, Accepted
}

func (h *history) revert(reversal object.Reversal) object.Error {
	latest := h.latest(reversal.Key)
	if reversal.Remedy == object.Hide && current(latest) != nil {
		h.hide(reversal.Key, latest)
	}
	if reversal.Remedy != object.Reinstate {
		return Accepted
	}
	old, refusal := h.named(h.name(reversal.Key, reversal.Version))
	if refusal != Accepted || sameBytes(latest, old) {
		return refusal
	}
	h.setShares(old, h.shares(old)+1)
	// The old version keeps its lock. The new one gets the bucket's default, as any does.
	old.Version, old.Gaps, old.Metadata.Lock = object.Version{}, nil, object.Lock{}
	h.push(old, latest)
	return Accepted
}
