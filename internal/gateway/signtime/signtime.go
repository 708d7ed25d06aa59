// Package signtime judges when a request was signed, for both versions of the signature. Its errors
// are of type *s3error.Error.
package signtime

import (
	"cmp"
	"net/http"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

const (
	// Format is that of X-Amz-Date in Version 4.
	Format = "20060102T150405Z"
	// MaxSkew is how far a client's clock may be from the gateway's.
	MaxSkew = 15 * time.Minute
)

var formats = []string{Format, "Mon, 2 Jan 2006 15:04:05 GMT", "Mon, 2 Jan 2006 15:04:05 UTC", "Mon, 2 Jan 2006 15:04:05 -0700", time.RFC850, time.ANSIC}

// Of returns the time of a request that is signed in a header.
func Of(header http.Header) (time.Time, error) {
	text := cmp.Or(header.Get("X-Amz-Date"), header.Get("Date"))
	for _, format := range formats {
		if t, err := time.Parse(format, text); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, s3error.AccessDenied.New("The request needs a valid Date or X-Amz-Date header.")
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// CheckSkew refuses such a request if it was not signed about now.
func CheckSkew(signedAt, now time.Time) error {
	if now.Sub(signedAt).Abs() <= MaxSkew {
		return nil
	}
	return s3error.RequestTimeTooSkewed.Errorf("The request's time, %s, is more than %.0f minutes from the server's, %s.", stamp(signedAt), MaxSkew.Minutes(), stamp(now)).
		With("RequestTime", signedAt.Format(Format)).With("ServerTime", stamp(now)).WithNumber("MaxAllowedSkewMilliseconds", MaxSkew.Milliseconds())
}

// Expired is the refusal of a link that is past its time.
func Expired(expires, now time.Time) error {
	return s3error.AccessDenied.New("Request has expired.").With("Expires", stamp(expires)).With("ServerTime", stamp(now))
}
