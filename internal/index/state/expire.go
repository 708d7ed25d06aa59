package state

import (
	"slices"

	"ringstore.io/ringstore/internal/expiry"
	"ringstore.io/ringstore/internal/object"
)

// expireKeys bounds what one command ends.
const expireKeys = 256

// Pass is how far the present look through a bucket with lifecycle rules has come.
type Pass struct {
	Bucket string `cbor:"1,keyasint"`
	// Rules is the entry of the log that last changed them.
	Rules uint64       `cbor:"2,keyasint"`
	From  object.Place `cbor:"3,keyasint,omitzero"`
	// Uploads says that the versions are done. It goes on at the upload UploadID of From's key.
	Uploads  bool   `cbor:"4,keyasint,omitempty"`
	UploadID string `cbor:"5,keyasint,omitempty"`
}

// Rewound returns the pass at its start, which is also how it ends.
func (p Pass) Rewound() Pass { return Pass{Bucket: p.Bucket, Rules: p.Rules} }

// Expire ends what a pass has found due, and notes where it goes on. Each is judged again as it is
// applied, and is left if it has changed since it was seen.
type Expire struct {
	Next Pass `cbor:"1,keyasint"`
	// Versions are summaries.
	Versions []object.Object     `cbor:"2,keyasint,omitempty"`
	Uploads  []object.UploadName `cbor:"3,keyasint,omitempty"`
}

func (c *Change) restartPass(bucket string, rules expiry.Rules) {
	if _, some := rules.Scope(); some {
		save(c, textKey(tablePass, bucket), &Pass{Bucket: bucket, Rules: c.ring.Applied})
	} else {
		c.remove(textKey(tablePass, bucket))
	}
}

// Passes has one for each bucket with lifecycle rules.
func (v *View) Passes() []Pass { return loadAll[Pass](v, []byte{tablePass}) }

// expirer judges one bucket's contents at a moment that has certainly come.
type expirer struct {
	*View
	bucket    string
	rules     object.Rules
	lifecycle expiry.Rules
	now       object.Timestamp
}

func (v *View) expirer(bucket string, now object.Timestamp) *expirer {
	e := &expirer{View: v, bucket: bucket, rules: v.rules(bucket), now: now}
	e.lifecycle = expiry.InForce(&e.rules)
	return e
}

func (e *expirer) due(o *object.Object) bool {
	name := object.Name{Bucket: e.bucket, Key: o.Key}
	switch {
	case isCurrent(o):
		return e.lifecycle.OfObject(o).Due(e.now)
	case o.Version.Latest():
		return e.lifecycle.OfLoneMarker(o).Due(e.now) && e.older(name, o) == nil
	}
	return protection(&e.rules, o, object.Waiver{}, e.now) == Accepted &&
		e.lifecycle.OfOldVersion(o, func() int { return e.countNewer(name, o) }).Due(e.now)
}

// countNewer counts a key's old versions that are newer than one, up to expiry.MostKept.
func (v *View) countNewer(name object.Name, than *object.Object) (count int) {
	if !v.has(objectKey(name)) {
		count-- // The latest is a marker, and in the same table.
	}
	for range v.Between(nameKey(tableVersion, name), versionKey(name, than.Version.Sequence)) {
		if count++; count == expiry.MostKept {
			break
		}
	}
	return count
}

// FindExpired takes a pass further by up to so many records.
func (v *View) FindExpired(pass Pass, now object.Timestamp, records int) *Expire {
	e, found := v.expirer(pass.Bucket, now), &Expire{Next: pass.Rewound()}
	if prefix, _ := e.lifecycle.Scope(); pass.Uploads {
		e.findUploads(pass, prefix, records, found)
	} else {
		v.walk(pass.Bucket, prefix, func(w *walk) { e.findVersions(w, pass.From, records, found) })
	}
	return found
}

func (e *expirer) findVersions(w *walk, from object.Place, records int, found *Expire) {
	var parts int64
	w.seek(from)
	for o := w.here(); o != nil; o = w.here() {
		if records--; records < 0 || len(found.Versions) == expireKeys || parts > commandParts {
			found.Next.From = placeOf(o)
			return
		}
		if w.next(); e.due(o) {
			found.Versions, parts = append(found.Versions, *o), parts+mostParts(o)
		}
	}
	found.Next.Uploads = true
}

func (e *expirer) findUploads(pass Pass, prefix string, records int, found *Expire) {
	// An upload may have thousands of parts.
	const expireUploads = 16
	under := namePrefix(tableUpload, pass.Bucket, prefix)
	start := under
	if pass.From.Key != "" {
		start = uploadKey(object.UploadName{Name: object.Name{Bucket: pass.Bucket, Key: pass.From.Key}, ID: pass.UploadID})
	}
	for key, value := range e.Between(start, prefixEnd(under)) {
		name := parseName(key)
		if records--; records < 0 || len(found.Uploads) == expireUploads {
			found.Next.Uploads, found.Next.From.Key, found.Next.UploadID = true, name.Name.Key, name.ID
			return
		}
		if e.lifecycle.OfUpload(decode[object.Upload](e.View, key, value)).Due(e.now) {
			found.Uploads = append(found.Uploads, name)
		}
	}
}

func (c *Change) expire(command *Expire) object.Error {
	name := command.Next.Bucket
	if pass := Load[Pass](&c.View, textKey(tablePass, name)); pass == nil || pass.Rules != command.Next.Rules {
		return ErrStale
	}
	h, e := c.historyOf(c.bucket(name)), c.expirer(name, c.passed)
	for i := range command.Versions {
		seen := &command.Versions[i]
		switch o := c.version(h.name(seen.Key, seen.VersionID())); {
		case o == nil || !unchanged(o, seen) || !e.due(o):
		case isCurrent(o) && h.bucket.Versioned:
			h.hide(o.Key, o)
		default:
			h.erase(o)
		}
	}
	for _, name := range command.Uploads {
		if upload := c.upload(name); upload != nil && name.Name.Bucket == h.bucket.Name && e.lifecycle.OfUpload(upload).Due(c.passed) {
			c.dropUpload(h.bucket, name, nil)
		}
	}
	c.saveBucket(h.bucket)
	save(c, textKey(tablePass, name), &command.Next)
	return Accepted
}

func unchanged(o, seen *object.Object) bool {
	return o.Version == seen.Version && o.Modified == seen.Modified && o.Fingerprint == seen.Fingerprint && slices.Equal(o.Metadata.Tags, seen.Metadata.Tags)
}
