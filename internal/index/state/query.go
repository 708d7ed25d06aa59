package state

import (
	"errors"

	"ringstore.io/ringstore/internal/object"
)

// Query is a linearizable read. Exactly one field other than Sharing is set.
type Query struct {
	// Get finds an object, the span asked for, and the blobs that the span touches.
	Get  *object.Get  `cbor:"1,keyasint,omitempty"`
	Head *object.Name `cbor:"2,keyasint,omitempty"`
	// Check fails as the put would if it were committed now, quota aside.
	Check       *object.Put        `cbor:"3,keyasint,omitempty"`
	Bucket      *string            `cbor:"4,keyasint,omitempty"`
	Buckets     bool               `cbor:"5,keyasint,omitempty"`
	List        *object.List       `cbor:"6,keyasint,omitempty"`
	ListUploads *object.List       `cbor:"7,keyasint,omitempty"`
	Upload      *object.UploadName `cbor:"8,keyasint,omitempty"`
	// Parts finds an upload and its parts.
	Parts     *object.UploadName `cbor:"9,keyasint,omitempty"`
	AccessKey *string            `cbor:"10,keyasint,omitempty"`
	// Sharing goes with Bucket, and asks for that instead. A build that does not know it answers with
	// the bucket, which can have no rules in a ring that such a build is part of.
	Sharing bool `cbor:"11,keyasint,omitempty"`

	// Version is Head, but also finds a delete marker.
	Version      *object.Name `cbor:"12,keyasint,omitempty"`
	ListVersions *object.List `cbor:"13,keyasint,omitempty"`
	// Undo finds what a page of one would do.
	Undo *object.Undo `cbor:"14,keyasint,omitempty"`
}

// Answer has the fields that its query asked for.
type Answer struct {
	Object    object.Object    `cbor:"1,keyasint,omitzero"`
	Span      object.Span      `cbor:"2,keyasint,omitzero"`
	Extents   []Extent         `cbor:"3,keyasint,omitempty"`
	Bucket    object.Bucket    `cbor:"4,keyasint,omitzero"`
	Buckets   []object.Bucket  `cbor:"5,keyasint,omitempty"`
	Page      object.Page      `cbor:"6,keyasint,omitzero"`
	Upload    object.Upload    `cbor:"7,keyasint,omitzero"`
	Parts     []object.Part    `cbor:"8,keyasint,omitempty"`
	AccessKey object.AccessKey `cbor:"9,keyasint,omitzero"`
	Sharing   object.Sharing   `cbor:"10,keyasint,omitzero"`
	Undo      object.UndoPage  `cbor:"11,keyasint,omitzero"`
	// User is that of AccessKey.
	User object.User `cbor:"12,keyasint,omitzero"`
}

// Extent is a run of a blob's bytes, as they were before any encryption. The blob comes without its digests.
type Extent struct {
	Blob Blob        `cbor:"1,keyasint"`
	Span object.Span `cbor:"2,keyasint"`
}

// require copies a record that was found, or else fails.
func require[T any](into, found *T, absent func() object.Error) error {
	if found == nil {
		return absent()
	}
	*into = *found
	return nil
}

// Answer answers a query.
func (v *View) Answer(query *Query) (answer Answer, err error) {
	switch {
	case query.Get != nil:
		err = v.locate(*query.Get, &answer)
	case query.Head != nil:
		err = v.findObject(*query.Head, &answer)
	case query.Check != nil:
		err = v.check(query.Check, &answer)
	case query.Bucket != nil && query.Sharing:
		answer.Sharing = v.sharing(*query.Bucket)
	case query.Bucket != nil:
		err = v.findBucket(*query.Bucket, &answer)
	case query.Buckets:
		answer.Buckets = loadAll[object.Bucket](v, []byte{tableBucket})
	case query.List != nil:
		answer.Page, err = v.list(tableObject, query.List)
	case query.Version != nil:
		err = require(&answer.Object, v.version(*query.Version), func() object.Error { return v.absent(query.Version.Bucket, object.ErrNoSuchKey) })
	case query.ListVersions != nil:
		answer.Page, err = v.listVersions(query.ListVersions)
	case query.Undo != nil:
		answer.Undo, err = v.planUndo(query.Undo)
	case query.ListUploads != nil:
		answer.Page, err = v.list(tableUpload, query.ListUploads)
	case query.Upload != nil:
		err = v.findUpload(*query.Upload, &answer)
	case query.Parts != nil:
		if err = v.findUpload(*query.Parts, &answer); err == nil {
			answer.Parts = loadAll[object.Part](v, partPrefix(query.Parts.ID))
		}
	case query.AccessKey != nil:
		err = v.findAccessKey(*query.AccessKey, &answer)
	default:
		err = errors.New("this release does not know the query")
	}
	return answer, err
}

func (v *View) findBucket(name string, answer *Answer) error {
	return require(&answer.Bucket, v.bucket(name), func() object.Error { return object.ErrNoSuchBucket })
}

func (v *View) findObject(name object.Name, answer *Answer) error {
	found, refusal := v.named(name)
	return require(&answer.Object, found, func() object.Error { return refusal })
}

func (v *View) findUpload(name object.UploadName, answer *Answer) error {
	return require(&answer.Upload, v.upload(name), func() object.Error { return v.absent(name.Name.Bucket, object.ErrNoSuchUpload) })
}

func (v *View) check(put *object.Put, answer *Answer) error {
	if put.UploadID != "" {
		return v.findUpload(object.UploadName{Name: put.Name, ID: put.UploadID}, answer)
	}
	if err := v.findBucket(put.Name.Bucket, answer); err != nil {
		return err
	}
	if refusal := checkLock(v.keeping(&answer.Bucket), put.Metadata.Lock); refusal != Accepted {
		return refusal
	}
	return put.Condition.Check(v.object(put.Name))
}

func (v *View) locate(get object.Get, answer *Answer) (err error) {
	if err = v.findObject(get.Name, answer); err != nil {
		return err
	}
	if answer.Span, err = get.Span(&answer.Object); err != nil {
		return err
	}
	start, end := answer.Span.Offset, answer.Span.Offset+answer.Span.Length
	for _, part := range answer.Object.Parts {
		if from, to := max(start, 0), min(end, part.Size); from < to {
			blob := v.blobOf(part)
			blob.Digests = nil
			answer.Extents = append(answer.Extents, Extent{*blob, object.Span{Offset: from, Length: to - from}})
		}
		start, end = start-part.Size, end-part.Size
	}
	return nil
}
