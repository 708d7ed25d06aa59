package object

// Error is a refusal whose kind survives the trip between processes and the index's log.
// Match it with errors.Is; the error that wraps it gives the details.
type Error string

func (e Error) Error() string { return string(e) }

// Code names the kind to the wire protocol.
func (e Error) Code() string { return string(e) }

// The texts are stored and sent, so they never change.
const (
	ErrNoSuchBucket       Error = "no such bucket"
	ErrNoSuchKey          Error = "no such key"
	ErrNoSuchUpload       Error = "no such upload"
	ErrNoSuchAccessKey    Error = "no such access key"
	ErrBucketExists       Error = "bucket exists"
	ErrBucketNotEmpty     Error = "bucket not empty"
	ErrPreconditionFailed Error = "precondition failed"
	ErrInvalidPart        Error = "invalid part"
	ErrInvalidRange       Error = "invalid range"
	ErrQuotaExceeded      Error = "quota exceeded"
	ErrVolumeFull         Error = "volume full"
	ErrNoSuchVersion      Error = "no such version"
	// ErrDeleteMarker means that the version which was named is a delete marker.
	ErrDeleteMarker Error = "the version is a delete marker"
	// ErrRetained, ErrLegalHold and ErrKept say what protects a version: its retention, its legal hold, or
	// the days for which its bucket keeps old versions.
	ErrRetained  Error = "the version is under retention"
	ErrLegalHold Error = "the version is under a legal hold"
	ErrKept      Error = "the bucket keeps its old versions"
	// ErrNoLock means that the bucket has no object lock.
	ErrNoLock Error = "object lock is off"
	// ErrVersioningOff means that the bucket's versioning is not enabled, and ErrVersioningNeeded that it must stay so.
	ErrVersioningOff    Error = "versioning is not enabled"
	ErrVersioningNeeded Error = "object lock needs versioning"
	// ErrDeclared means that a change would undo what a RingBucket declares.
	ErrDeclared Error = "a RingBucket declares this"
	// ErrNotEncrypting means that the ring has no key, and ErrKeyMissing that this member lacks one that it needs.
	ErrNotEncrypting Error = "the ring does not encrypt"
	ErrKeyMissing    Error = "the ring's key is missing"
	// ErrCustomerKey means that a client's key is not the one with which the object was stored.
	ErrCustomerKey Error = "wrong customer key"
	// ErrForged means that encrypted bytes are not those that were stored.
	ErrForged Error = "the data fails authentication"
	// ErrLevel means that a change needs a higher feature level than the ring has.
	ErrLevel Error = "the ring's feature level is too low"
	// ErrDataLost means that no set of members, reachable or not, can decode the object.
	ErrDataLost Error = "data lost"
	// ErrUnavailable means that the ring cannot serve the request now. A change that fails
	// with it may still take effect.
	ErrUnavailable Error = "ring unavailable"
)
