package object

// Name locates an object.
type Name struct {
	Bucket string `cbor:"1,keyasint"`
	Key    string `cbor:"2,keyasint,omitempty"`
	// Version is a version's ID, or empty for the current one.
	Version string `cbor:"3,keyasint,omitempty"`
}

// UploadName locates a multipart upload.
type UploadName struct {
	Name Name   `cbor:"1,keyasint"`
	ID   string `cbor:"2,keyasint"`
}

// Condition guards a change, and is checked in the same step that makes it.
type Condition struct {
	// IfMatch is an ETag without quotes, or "*" for any.
	IfMatch string `cbor:"1,keyasint,omitempty"`
	// IfNoneMatch is an ETag without quotes, or "*" for any.
	IfNoneMatch string `cbor:"2,keyasint,omitempty"`
}

// Check says whether the condition holds for a key's current object, which is nil if it has none.
func (c Condition) Check(current *Object) error {
	matches := func(etag string) bool {
		return current != nil && (etag == "*" || etag == current.Fingerprint.ETag)
	}
	switch {
	case c.IfMatch != "" && current == nil:
		return ErrNoSuchKey
	case c.IfMatch != "" && !matches(c.IfMatch), c.IfNoneMatch != "" && matches(c.IfNoneMatch):
		return ErrPreconditionFailed
	}
	return nil
}

// Put describes a body to store: an object, or with UploadID, a part of that upload.
type Put struct {
	Name       Name      `cbor:"1,keyasint"`
	Metadata   Metadata  `cbor:"2,keyasint,omitzero"`
	Condition  Condition `cbor:"3,keyasint,omitzero"`
	UploadID   string    `cbor:"4,keyasint,omitempty"`
	PartNumber int       `cbor:"5,keyasint,omitempty"`
}

// Get asks for an object's bytes: all of them, a range, or one part.
type Get struct {
	Name  Name   `cbor:"1,keyasint"`
	Range *Range `cbor:"2,keyasint,omitempty"`
	// PartNumber counts the object's parts from 1.
	PartNumber int `cbor:"3,keyasint,omitempty"`
}

// Range is an HTTP byte range. With First < 0 it is the final Last bytes; with Last < 0 it
// runs from First to the end.
type Range struct {
	First int64 `cbor:"1,keyasint"`
	Last  int64 `cbor:"2,keyasint"`
}

// Span is a run of bytes within an object.
type Span struct {
	Offset int64 `cbor:"1,keyasint,omitempty"`
	Length int64 `cbor:"2,keyasint,omitempty"`
}

// Span returns the bytes of o that g asks for.
func (g Get) Span(o *Object) (Span, error) {
	switch {
	case g.PartNumber > len(o.Parts) || g.PartNumber < 0:
		return Span{}, ErrInvalidPart
	case g.PartNumber > 0:
		var offset int64
		for _, part := range o.Parts[:g.PartNumber-1] {
			offset += part.Size
		}
		return Span{offset, o.Parts[g.PartNumber-1].Size}, nil
	case g.Range == nil, o.Size == 0 && g.Range.First < 0 && g.Range.Last > 0:
		// Asking for the end of an object that is shorter gets all of it, even if that is nothing.
		return Span{0, o.Size}, nil
	}
	first, last := g.Range.First, g.Range.Last
	if first < 0 {
		first, last = max(0, o.Size-last), o.Size-1
	} else if last < 0 || last >= o.Size {
		last = o.Size - 1
	}
	if first > last {
		return Span{}, ErrInvalidRange
	}
	return Span{first, last - first + 1}, nil
}

// Deletion removes one key, or in a versioned bucket, hides it behind a delete marker. With a Version it
// removes that for good. What is absent counts as removed, whatever IfMatch says.
type Deletion struct {
	Key     string `cbor:"1,keyasint"`
	IfMatch string `cbor:"2,keyasint,omitempty"`
	Version string `cbor:"3,keyasint,omitempty"`
	Waiver  Waiver `cbor:"4,keyasint,omitzero"`
}

// Deleted is what became of a Deletion.
type Deleted struct {
	Refusal Error `cbor:"1,keyasint,omitempty"`
	// Marker is the ID of the delete marker that was made or removed, if one was.
	Marker string `cbor:"2,keyasint,omitempty"`
}

// Completion turns an upload into an object.
type Completion struct {
	Upload UploadName `cbor:"1,keyasint"`
	// Parts are the chosen parts in order, as they were listed. If one has been uploaded again
	// since, the completion fails with ErrInvalidPart.
	Parts       []Part      `cbor:"2,keyasint"`
	Fingerprint Fingerprint `cbor:"3,keyasint"`
	Condition   Condition   `cbor:"4,keyasint,omitzero"`
}

// List asks for a page of a bucket's objects, versions or uploads, in the byte order of their keys.
type List struct {
	Bucket    string `cbor:"1,keyasint"`
	Prefix    string `cbor:"2,keyasint,omitempty"`
	Delimiter string `cbor:"3,keyasint,omitempty"`
	// After leaves out the keys and the common prefixes that are not greater than it.
	After string `cbor:"4,keyasint,omitempty"`
	// AfterUpload also lets in the uploads of the key After whose ID is greater than it.
	AfterUpload string `cbor:"5,keyasint,omitempty"`
	// Limit counts entries and common prefixes together.
	Limit int `cbor:"6,keyasint,omitempty"`
	// AfterVersion also lets in the versions of the key After that are older than it.
	AfterVersion string `cbor:"7,keyasint,omitempty"`
}

// Page is an answer to a List. Its objects and uploads have no Parts, and of their Metadata only the StorageClass.
type Page struct {
	Objects   []Object `cbor:"1,keyasint,omitempty"`
	Uploads   []Upload `cbor:"2,keyasint,omitempty"`
	Prefixes  []string `cbor:"3,keyasint,omitempty"`
	Truncated bool     `cbor:"4,keyasint,omitempty"`
	// Next, NextUpload and NextVersion are the After, AfterUpload and AfterVersion of the next page, if there is one.
	Next        string `cbor:"5,keyasint,omitempty"`
	NextUpload  string `cbor:"6,keyasint,omitempty"`
	NextVersion string `cbor:"7,keyasint,omitempty"`
}
