package gateway

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"
	"unicode"
)

const xmlType = "application/xml"

var errClientGone = errors.New("the client stopped reading")

// reply is the response to a request.
type reply struct {
	writer  http.ResponseWriter
	control *http.ResponseController
	stall   time.Duration
	// status is 0 until the headers are sent.
	status int
	sent   int64
	// padded says that blanks have been sent, and that a document is still to come.
	padded bool
}

// set keeps the case of name: clients take the case of user metadata from the wire.
func (w *reply) set(name, value string) { w.writer.Header()[name] = []string{value} }

func (w *reply) start(status int) {
	w.status = status
	w.allowStall()
	w.writer.WriteHeader(status)
}

// allowStall fails only on a closed connection, which the next write reports.
func (w *reply) allowStall() { _ = w.control.SetWriteDeadline(time.Now().Add(w.stall)) }

// empty sends a reply with no body.
func (w *reply) empty(status int) error {
	w.start(status)
	return nil
}

func (w *reply) write(p []byte) error {
	for len(p) > 0 {
		w.allowStall()
		n, err := w.writer.Write(p[:min(len(p), strideBytes)])
		w.sent += int64(n)
		if err != nil {
			return fmt.Errorf("%w: %w", errClientGone, err)
		}
		p = p[n:]
	}
	return nil
}

func (w *reply) json(text []byte) error {
	w.set("Content-Type", "application/json")
	w.set("Content-Length", strconv.Itoa(len(text)))
	w.start(http.StatusOK)
	return w.write(text)
}

// document sends a struct as XML.
func (w *reply) document(status int, document any) error {
	text, err := xml.Marshal(document)
	if err != nil {
		return err
	}
	if w.padded {
		w.padded = false
		return w.write(text)
	}
	w.set("Content-Length", strconv.Itoa(len(xml.Header)+len(text)))
	contentType := xmlType
	if bytes.ContainsFunc(text, func(c rune) bool { return c > unicode.MaxASCII }) {
		// Libcloud would guess the encoding, and list keys that do not exist.
		contentType += "; charset=utf-8"
	}
	if err := w.startDocument(status, contentType); err != nil {
		return err
	}
	return w.write(text)
}

func (w *reply) startDocument(status int, contentType string) error {
	w.set("Content-Type", contentType)
	w.start(status)
	return w.write([]byte(xml.Header))
}

// pad sends a blank at every interval until stop is called, so that a client's read does not
// time out. As on S3, the status is then 200 even if an error document follows. The caller must
// not use w meanwhile.
func (w *reply) pad(interval time.Duration) (stop func()) {
	quit, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			select {
			case <-quit:
				return
			case <-time.After(interval):
			}
			if w.sendBlank() != nil {
				return
			}
		}
	}()
	return func() {
		close(quit)
		<-done
	}
}

func (w *reply) sendBlank() error {
	if !w.padded {
		w.padded = true
		if err := w.startDocument(http.StatusOK, xmlType); err != nil {
			return err
		}
	}
	if err := w.write([]byte(" ")); err != nil {
		return err
	}
	return w.control.Flush()
}
