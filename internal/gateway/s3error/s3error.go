// Package s3error holds the error codes of the S3 protocol.
package s3error

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
)

// Code is a kind of refusal, with the HTTP status that S3 gives it.
type Code struct {
	Name   string
	Status int
}

// Error is a refusal as a client will see it.
type Error struct {
	Code    Code
	Message string
	// Details are the further elements of the error's document. Some clients act on them.
	Details []Detail
}

// Detail is an element such as ActualObjectSize.
type Detail struct{ Name, Value string }

// With returns a copy of the error that has one more detail.
func (e *Error) With(name, value string) *Error {
	return &Error{e.Code, e.Message, append(slices.Clip(e.Details), Detail{name, value})}
}

// WithNumber is With for a number.
func (e *Error) WithNumber(name string, value int64) *Error {
	return e.With(name, strconv.FormatInt(value, 10))
}

func (e *Error) Error() string { return e.Code.Name + ": " + e.Message }

// New returns an error of this kind.
func (c Code) New(message string) *Error { return &Error{Code: c, Message: message} }

// Errorf returns an error of this kind with a formatted message.
func (c Code) Errorf(format string, args ...any) *Error { return c.New(fmt.Sprintf(format, args...)) }

// The codes that the gateway answers with.
var (
	AccessDenied                      = Code{"AccessDenied", http.StatusForbidden}
	AccessForbidden                   = Code{"AccessForbidden", http.StatusForbidden}
	AuthorizationHeaderMalformed      = Code{"AuthorizationHeaderMalformed", http.StatusBadRequest}
	AuthorizationQueryParametersError = Code{"AuthorizationQueryParametersError", http.StatusBadRequest}
	BadDigest                         = Code{"BadDigest", http.StatusBadRequest}
	BadRequest                        = Code{"BadRequest", http.StatusBadRequest}
	BucketAlreadyOwnedByYou           = Code{"BucketAlreadyOwnedByYou", http.StatusConflict}
	BucketNotEmpty                    = Code{"BucketNotEmpty", http.StatusConflict}
	DataLost                          = Code{"DataLost", http.StatusInternalServerError}
	EntityTooLarge                    = Code{"EntityTooLarge", http.StatusBadRequest}
	EntityTooSmall                    = Code{"EntityTooSmall", http.StatusBadRequest}
	ExpiredToken                      = Code{"ExpiredToken", http.StatusBadRequest}
	IncompleteBody                    = Code{"IncompleteBody", http.StatusBadRequest}
	InsufficientStorage               = Code{"InsufficientStorage", http.StatusInsufficientStorage}
	InternalError                     = Code{"InternalError", http.StatusInternalServerError}
	InvalidAccessKeyID                = Code{"InvalidAccessKeyId", http.StatusForbidden}
	InvalidArgument                   = Code{"InvalidArgument", http.StatusBadRequest}
	InvalidBucketName                 = Code{"InvalidBucketName", http.StatusBadRequest}
	InvalidBucketState                = Code{"InvalidBucketState", http.StatusConflict}
	InvalidDigest                     = Code{"InvalidDigest", http.StatusBadRequest}
	InvalidPart                       = Code{"InvalidPart", http.StatusBadRequest}
	InvalidPartOrder                  = Code{"InvalidPartOrder", http.StatusBadRequest}
	InvalidPolicyDocument             = Code{"InvalidPolicyDocument", http.StatusBadRequest}
	InvalidRange                      = Code{"InvalidRange", http.StatusRequestedRangeNotSatisfiable}
	InvalidRequest                    = Code{"InvalidRequest", http.StatusBadRequest}
	InvalidRetentionPeriod            = Code{"InvalidRetentionPeriod", http.StatusBadRequest}
	InvalidStorageClass               = Code{"InvalidStorageClass", http.StatusBadRequest}
	InvalidTag                        = Code{"InvalidTag", http.StatusBadRequest}
	InvalidToken                      = Code{"InvalidToken", http.StatusBadRequest}
	InvalidURI                        = Code{"InvalidURI", http.StatusBadRequest}
	KeyTooLongError                   = Code{"KeyTooLongError", http.StatusBadRequest}
	MalformedPOSTRequest              = Code{"MalformedPOSTRequest", http.StatusBadRequest}
	MalformedPolicy                   = Code{"MalformedPolicy", http.StatusBadRequest}
	MalformedTrailerError             = Code{"MalformedTrailerError", http.StatusBadRequest}
	MalformedXML                      = Code{"MalformedXML", http.StatusBadRequest}
	MaxMessageLengthExceeded          = Code{"MaxMessageLengthExceeded", http.StatusBadRequest}
	MaxPostPreDataLengthExceeded      = Code{"MaxPostPreDataLengthExceededError", http.StatusBadRequest}
	MetadataTooLarge                  = Code{"MetadataTooLarge", http.StatusBadRequest}
	MethodNotAllowed                  = Code{"MethodNotAllowed", http.StatusMethodNotAllowed}
	MissingContentLength              = Code{"MissingContentLength", http.StatusLengthRequired}
	NoSuchBucket                      = Code{"NoSuchBucket", http.StatusNotFound}
	NoSuchBucketPolicy                = Code{"NoSuchBucketPolicy", http.StatusNotFound}
	NoSuchCORSConfiguration           = Code{"NoSuchCORSConfiguration", http.StatusNotFound}
	NoSuchKey                         = Code{"NoSuchKey", http.StatusNotFound}
	NoSuchEncryptionConfiguration     = Code{"ServerSideEncryptionConfigurationNotFoundError", http.StatusNotFound}
	NoSuchLifecycleConfiguration      = Code{"NoSuchLifecycleConfiguration", http.StatusNotFound}
	NoSuchLockConfiguration           = Code{"ObjectLockConfigurationNotFoundError", http.StatusNotFound}
	NoSuchObjectLock                  = Code{"NoSuchObjectLockConfiguration", http.StatusNotFound}
	NoSuchPublicAccessBlock           = Code{"NoSuchPublicAccessBlockConfiguration", http.StatusNotFound}
	NoSuchTagSet                      = Code{"NoSuchTagSet", http.StatusNotFound}
	NoSuchUpload                      = Code{"NoSuchUpload", http.StatusNotFound}
	NoSuchVersion                     = Code{"NoSuchVersion", http.StatusNotFound}
	NotImplemented                    = Code{"NotImplemented", http.StatusNotImplemented}
	PreconditionFailed                = Code{"PreconditionFailed", http.StatusPreconditionFailed}
	QuotaExceeded                     = Code{"QuotaExceeded", http.StatusForbidden}
	RequestTimeTooSkewed              = Code{"RequestTimeTooSkewed", http.StatusForbidden}
	RequestTimeout                    = Code{"RequestTimeout", http.StatusBadRequest}
	ServiceUnavailable                = Code{"ServiceUnavailable", http.StatusServiceUnavailable}
	SignatureDoesNotMatch             = Code{"SignatureDoesNotMatch", http.StatusForbidden}
	SlowDown                          = Code{"SlowDown", http.StatusServiceUnavailable}
	XAmzContentSHA256Mismatch         = Code{"XAmzContentSHA256Mismatch", http.StatusBadRequest}
)
