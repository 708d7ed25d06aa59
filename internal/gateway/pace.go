package gateway

import (
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

const (
	// strideBytes is how much of a body a client must move within Limits.Stall.
	strideBytes = 256 << 10
	// maxDiscardBytes is how much of a refused body is read, so that its sender gets to see the refusal.
	maxDiscardBytes = 32 << 20
)

// pacedBody is a request's body as it is on the wire. It gives up on a client that is too slow,
// counting only the time spent waiting for that client.
type pacedBody struct {
	body    io.Reader
	control *http.ResponseController
	stall   time.Duration
	waited  time.Duration
	read    int64
	err     error
}

func newPacedBody(r *http.Request, control *http.ResponseController, stall time.Duration) pacedBody {
	if r.ContentLength == 0 {
		return pacedBody{err: io.EOF}
	}
	// This also bounds net/http's own reading of a body that the gateway leaves unread.
	// It fails only on a closed connection, which the next read reports.
	_ = control.SetReadDeadline(time.Now().Add(stall))
	return pacedBody{body: r.Body, control: control, stall: stall}
}

func (b *pacedBody) Read(p []byte) (int, error) {
	// After the end, a deadline would hit net/http's watch for a hang-up, and cancel the request.
	if b.err != nil {
		return 0, b.err
	}
	start := time.Now()
	_ = b.control.SetReadDeadline(start.Add(b.stall - b.waited))
	n, err := b.body.Read(p)
	b.waited += time.Since(start)
	if (b.read+int64(n))/strideBytes > b.read/strideBytes {
		b.waited = 0
	}
	b.read += int64(n)
	switch {
	case err == nil, errors.Is(err, io.EOF):
		b.err = err
	case errors.Is(err, os.ErrDeadlineExceeded):
		b.err = s3error.RequestTimeout.Errorf("The body came at less than %d KiB in %v.", strideBytes>>10, b.stall)
	default:
		b.err = s3error.IncompleteBody.Errorf("The body broke off: %v.", err)
	}
	return n, b.err
}

// discardBody reads what a known client is still sending. Many read no reply until they have
// sent it all, and would report a broken connection in place of the refusal.
func (r *request) discardBody() {
	waitingForConsent := r.continues && r.in.read == 0
	if r.signed() && !waitingForConsent && r.ContentLength-r.in.read <= maxDiscardBytes {
		_, _ = io.CopyN(io.Discard, &r.in, maxDiscardBytes)
	}
}
