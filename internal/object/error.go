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
	// ErrLevel means that a change needs a higher feature level than the ring has.
	ErrLevel Error = "the ring's feature level is too low"
	// ErrDataLost means that no set of members, reachable or not, can decode the object.
	ErrDataLost Error = "data lost"
	// ErrUnavailable means that the ring cannot serve the request now. A change that fails
	// with it may still take effect.
	ErrUnavailable Error = "ring unavailable"
)
