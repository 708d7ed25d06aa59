// Package object is the vocabulary that the gateway, the agent and the index share: buckets,
// objects, uploads and the errors of working on them.
//
// These types are stored in the index and sent between releases. A CBOR field number is never
// reused or given a new meaning.
package object

import (
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"
)

// Timestamp is a moment in milliseconds since the Unix epoch.
type Timestamp int64

// At returns the timestamp of t.
func At(t time.Time) Timestamp { return Timestamp(t.UnixMilli()) }

// Time returns the moment in UTC.
func (t Timestamp) Time() time.Time { return time.UnixMilli(int64(t)).UTC() }

// Day is a day's length, as S3 counts it.
const Day Timestamp = 24 * 60 * 60 * 1000

// BlobID names a blob for good: the session of the member that wrote it, and a counter.
type BlobID struct {
	_        struct{} `cbor:",toarray"`
	Session  uint64
	Sequence uint64
}

// markShift leaves the top byte of a sequence for a mark. No session gets that far.
const markShift = 56

// MovedTo names the shard of a position that has changed members. With the position in its name, it
// can never be taken for another that the same member has held.
func (id BlobID) MovedTo(position int) BlobID {
	id.Sequence |= uint64(position+1) << markShift
	return id
}

// Blob returns the ID of the blob that a shard belongs to.
func (id BlobID) Blob() BlobID {
	id.Sequence &= 1<<markShift - 1
	return id
}

func (id BlobID) String() string { return fmt.Sprintf("%x-%x", id.Session, id.Sequence) }

// Tag is a label on a bucket or an object.
type Tag struct {
	Key   string `cbor:"1,keyasint"`
	Value string `cbor:"2,keyasint"`
}

// Bucket is a namespace of objects.
type Bucket struct {
	Name    string    `cbor:"1,keyasint"`
	Created Timestamp `cbor:"2,keyasint"`
	Tags    []Tag     `cbor:"3,keyasint,omitempty"`
	// QuotaBytes caps Bytes; 0 means no cap.
	QuotaBytes int64 `cbor:"4,keyasint,omitempty"`
	Objects    int64 `cbor:"5,keyasint,omitempty"`
	// Bytes counts every version, and the parts of unfinished uploads. Versions that share bytes count them once.
	Bytes int64 `cbor:"6,keyasint,omitempty"`
	// Location is the region that the bucket's creator named. It is only a label.
	Location string `cbor:"7,keyasint,omitempty"`
	// PublicObjects counts the versions whose ACL is not Private.
	PublicObjects int64 `cbor:"8,keyasint,omitempty"`
	// Versioned says that versioning has ever been enabled, so that other buckets need no look at their rules.
	Versioned bool `cbor:"9,keyasint,omitempty"`
	// Versions counts the old versions and the delete markers, which Objects leaves out.
	Versions int64 `cbor:"10,keyasint,omitempty"`
}

// Checksum is a client's checksum. The store keeps it and does not interpret it.
type Checksum struct {
	Algorithm string `cbor:"1,keyasint,omitempty"`
	Value     string `cbor:"2,keyasint,omitempty"`
	Type      string `cbor:"3,keyasint,omitempty"`
}

// Metadata is what a client says about an object.
type Metadata struct {
	// Headers holds the content headers and the user's metadata.
	Headers map[string]string `cbor:"1,keyasint,omitempty"`
	Tags    []Tag             `cbor:"2,keyasint,omitempty"`
	ACL     ACL               `cbor:"3,keyasint,omitempty"`
	// StorageClass is only a label, and is empty for the standard one.
	StorageClass string `cbor:"4,keyasint,omitempty"`
	Lock         Lock   `cbor:"5,keyasint,omitzero"`
	// Encrypted says that the ring's key protects all of the bytes. On a put, it demands that.
	Encrypted bool `cbor:"6,keyasint,omitempty"`
	// CustomerProof is set if a client's key protects them instead. It tells that key from any other.
	CustomerProof []byte `cbor:"7,keyasint,omitempty"`
}

// Fingerprint is what is known of a body only once all of it has been read.
type Fingerprint struct {
	// ETag has no quotes.
	ETag     string   `cbor:"1,keyasint,omitempty"`
	Checksum Checksum `cbor:"2,keyasint,omitzero"`
}

// Part is one blob of an object or an upload. The only part of an object that was put in one
// piece has just Blob and Size.
type Part struct {
	Blob        BlobID      `cbor:"1,keyasint"`
	Size        int64       `cbor:"2,keyasint,omitempty"`
	Number      int         `cbor:"3,keyasint,omitempty"`
	Modified    Timestamp   `cbor:"4,keyasint,omitempty"`
	Fingerprint Fingerprint `cbor:"5,keyasint,omitzero"`
}

// Object is a version of a key: its current one, unless Version says otherwise.
type Object struct {
	Key         string      `cbor:"1,keyasint,omitempty"`
	Size        int64       `cbor:"2,keyasint,omitempty"`
	Modified    Timestamp   `cbor:"3,keyasint"`
	Fingerprint Fingerprint `cbor:"4,keyasint"`
	Metadata    Metadata    `cbor:"5,keyasint,omitzero"`
	Parts       []Part      `cbor:"6,keyasint,omitempty"`
	// UploadID names the multipart upload that made the object, if one did.
	UploadID string  `cbor:"7,keyasint,omitempty"`
	Version  Version `cbor:"8,keyasint,omitzero"`
	// Gaps are the times at which newer versions stood in its place that have since been deleted.
	Gaps []Period `cbor:"9,keyasint,omitempty"`
}

// Upload is a multipart upload in progress.
type Upload struct {
	Key string `cbor:"1,keyasint"`
	// ID is safe in a URL, and sorts the uploads of a key by age.
	ID        string    `cbor:"2,keyasint"`
	Initiated Timestamp `cbor:"3,keyasint"`
	Metadata  Metadata  `cbor:"4,keyasint,omitzero"`
	// Checksum has the algorithm and type that the client announced, and no value.
	Checksum Checksum `cbor:"5,keyasint,omitzero"`
}

// AccessKey is a credential that reaches one bucket, or else is a user's.
type AccessKey struct {
	ID       string `cbor:"1,keyasint"`
	Secret   string `cbor:"2,keyasint"`
	Bucket   string `cbor:"3,keyasint"`
	ReadOnly bool   `cbor:"4,keyasint,omitempty"`
	// Owner names what the key was made for. An owner has one key at a time.
	Owner string `cbor:"5,keyasint"`
	// Seal takes the place of Secret in the index of a ring that encrypts.
	Seal Seal `cbor:"6,keyasint,omitzero"`

	// User takes the place of Bucket and Owner.
	User string `cbor:"7,keyasint,omitempty"`
	// Until is when a key that has been replaced stops working.
	Until Timestamp `cbor:"8,keyasint,omitempty"`
	// Account is the subject of a ServiceAccount's tokens. Such a key signs nothing itself, and never leaves the ring.
	Account string `cbor:"9,keyasint,omitempty"`
}

// Seal is a secret that a key has wrapped.
type Seal struct {
	// Key is the ID of the ring's key that did, and is empty for a client's key.
	Key     string          `cbor:"1,keyasint,omitempty"`
	Wrapped cbor.ByteString `cbor:"2,keyasint"`
}

// IsZero says that nothing is sealed.
func (s Seal) IsZero() bool { return s.Wrapped == "" }
