package gateway

import (
	"context"
	"encoding/xml"
	"errors"
	"net/http"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sts"
	"ringstore.io/ringstore/internal/object"
)

// statusClientGone counts, in metrics, the requests whose client left before their end.
const statusClientGone = 499

var errPreconditionFailed = s3error.PreconditionFailed.New("At least one of the preconditions you specified did not hold.")

var storeErrors = map[object.Error]*s3error.Error{
	object.ErrNoSuchBucket:       s3error.NoSuchBucket.New("The specified bucket does not exist."),
	object.ErrNoSuchKey:          s3error.NoSuchKey.New("The specified key does not exist."),
	object.ErrNoSuchUpload:       s3error.NoSuchUpload.New("The specified upload does not exist. It may have been aborted, completed or expired."),
	object.ErrNoSuchAccessKey:    s3error.InvalidAccessKeyID.New("The access key ID is not one of this ring's."),
	object.ErrBucketExists:       s3error.BucketAlreadyOwnedByYou.New("The bucket exists already."),
	object.ErrBucketNotEmpty:     s3error.BucketNotEmpty.New("The bucket you tried to delete is not empty."),
	object.ErrPreconditionFailed: errPreconditionFailed,
	object.ErrInvalidPart:        s3error.InvalidPart.New("A specified part does not exist, or has been uploaded again."),
	object.ErrInvalidRange:       s3error.InvalidRange.New("The requested range is not satisfiable."),
	object.ErrQuotaExceeded:      s3error.QuotaExceeded.New("The write would take the bucket past its quota."),
	object.ErrVolumeFull:         s3error.InsufficientStorage.New("A volume of the ring is full. Delete objects, or raise storage.size."),
	object.ErrDataLost:           s3error.DataLost.New("Too many members have lost their shards of this object. See the ring's DataLoss condition."),
	object.ErrNoSuchVersion:      s3error.NoSuchVersion.New("The specified version does not exist."),
	object.ErrDeleteMarker:       s3error.MethodNotAllowed.New("The specified version is a delete marker, which can only be deleted.").With("ResourceType", "DeleteMarker"),
	object.ErrRetained:           s3error.AccessDenied.New("Access Denied because object protected by object lock: its retention has not ended."),
	object.ErrLegalHold:          s3error.AccessDenied.New("Access Denied because object protected by object lock: it has a legal hold."),
	object.ErrKept:               s3error.AccessDenied.New("The version is kept for spec.keepOldVersionsDays of the bucket's RingBucket, from when it is replaced or deleted."),
	object.ErrNoLock:             s3error.InvalidRequest.New("The bucket has no object lock configuration."),
	object.ErrVersioningOff:      s3error.InvalidBucketState.New("The bucket's versioning must be enabled for this."),
	object.ErrVersioningNeeded:   s3error.InvalidBucketState.New("A bucket with object lock cannot suspend versioning."),
	object.ErrDeclared:           s3error.AccessDenied.New("This is set by spec.versioning, spec.keepOldVersionsDays or spec.objectLock of the bucket's RingBucket."),
	object.ErrNotEncrypting:      s3error.NotImplemented.New("Server-side encryption with the ring's key needs spec.encryption.enabled in the RingStore. If that is set, see its condition Encrypted."),
	object.ErrKeyMissing:         s3error.ServiceUnavailable.New("The ring's encryption key is missing. See the RingStore's condition Encrypted."),
	object.ErrCustomerKey:        s3error.InvalidRequest.New("The x-amz-server-side-encryption-customer headers must give the key with which the object was stored, or none if it had none."),
	object.ErrForged:             s3error.DataLost.New("The object's encrypted bytes are not those that were stored, and are not served."),
	object.ErrLevel:              s3error.NotImplemented.New("This needs a higher feature level than the ring has. It rises once every member is upgraded and spec.upgrade.hold is off."),
	object.ErrUnavailable:        s3error.ServiceUnavailable.New("The ring cannot serve the request now. Please try again."),
}

// translate returns what a client is told of err. The details of a fault go only to the log.
func translate(err error) *s3error.Error {
	if refusal, ok := errors.AsType[*s3error.Error](err); ok {
		return refusal
	}
	for kind, refusal := range storeErrors {
		if errors.Is(err, kind) {
			return refusal
		}
	}
	return s3error.InternalError.New("The request failed; the gateway's log has the cause. Please try again.")
}

type errorDocument struct {
	XMLName    xml.Name `xml:"Error"`
	Code       string
	Message    string
	BucketName string `xml:",omitempty"`
	Key        string `xml:",omitempty"`
	UploadID   string `xml:"UploadId,omitempty"`
	Details    []textElement
	Resource   string
	RequestID  string `xml:"RequestId"`
	HostID     string `xml:"HostId"`
}

func (r *request) describeError(refusal *s3error.Error) errorDocument {
	document := errorDocument{
		Code: refusal.Code.Name, Message: refusal.Message, BucketName: r.name.Bucket, Key: r.name.Key,
		UploadID: r.query.Get("uploadId"), Resource: r.URL.EscapedPath(), RequestID: r.id, HostID: r.id,
	}
	for _, name := range []string{"If-Match", "If-None-Match"} {
		// The index does not say which of a write's conditions failed, so this names one only if it is the only one.
		if refusal == errPreconditionFailed && len(r.Header["If-Match"])+len(r.Header["If-None-Match"]) == len(r.Header[name]) {
			refusal = refusal.With("Condition", name)
		}
	}
	for _, detail := range refusal.Details {
		document.Details = append(document.Details, textElement{xml.Name{Local: detail.Name}, detail.Value})
	}
	return document
}

// refuse ends a request that failed. If its reply is under way, it breaks the connection, so
// that a part of a body never passes for all of it.
func (g *Gateway) refuse(r *request, err error) {
	refusal := translate(err)
	status := refusal.Code.Status
	// A failed read cancels the context too, but its client may still be listening.
	if errors.Is(err, errClientGone) || errors.Is(r.ctx.Err(), context.Canceled) && status >= http.StatusInternalServerError {
		r.reply.status = statusClientGone
		panic(http.ErrAbortHandler)
	}
	r.errorCode = refusal.Code.Name
	if status >= http.StatusInternalServerError && refusal.Code != s3error.NotImplemented && g.logBudget.Allow() {
		g.log.Warn("S3 request failed", "request", r.id, "operation", r.operation,
			"bucket", r.name.Bucket, "key", r.name.Key, "code", refusal.Code.Name, "error", err)
	}
	if r.reply.status != 0 && !r.reply.padded {
		r.reply.status = status
		panic(http.ErrAbortHandler)
	}
	r.discardBody()
	if status == http.StatusServiceUnavailable {
		r.reply.set("Retry-After", "1")
	}
	if refusal.Code == s3error.ServiceUnavailable {
		// The fault may be this member's alone, and a new connection can reach another.
		r.reply.set("Connection", "close")
	}
	// If this fails, there is no one left to tell.
	if r.operation == sts.Action {
		_ = r.reply.document(status, sts.Refuse(r.id, refusal))
	} else {
		_ = r.reply.document(status, r.describeError(refusal))
	}
	r.reply.status = status
}
