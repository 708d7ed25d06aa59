package wire

import (
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"
)

var decoding, strictDecoding = decodingWith(cbor.ExtraDecErrorNone), decodingWith(cbor.ExtraDecErrorUnknownField)

func decodingWith(refused cbor.ExtraDecErrorCond) cbor.DecMode {
	// Header values and keys are bytes to the store, so strings need not be valid UTF-8.
	mode, err := cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid, ExtraReturnErrors: refused}.DecMode()
	if err != nil {
		panic(err)
	}
	return mode
}

// Encode returns the CBOR form of a message. It panics on a type that has none.
func Encode[T any](message *T) []byte {
	encoded, err := cbor.Marshal(message)
	if err != nil {
		panic(fmt.Errorf("encoding %T: %w", message, err))
	}
	return encoded
}

// Decode reads what Encode wrote, and passes over fields that it does not know. The message
// shares no memory with encoded.
func Decode[T any](encoded []byte, message *T) error { return decode(decoding, encoded, message) }

// DecodeStrictly is Decode, but fails at a field that it does not know, however deep.
func DecodeStrictly[T any](encoded []byte, message *T) error {
	return decode(strictDecoding, encoded, message)
}

func decode[T any](mode cbor.DecMode, encoded []byte, message *T) error {
	if err := mode.Unmarshal(encoded, message); err != nil {
		return fmt.Errorf("decoding %T: %w", message, err)
	}
	return nil
}

// Queue adds a message to what the next Flush sends.
func Queue[T any](c *Conn, message *T) error {
	return c.writeFrame(frameMessage, Encode(message))
}

// Send sends a message, after all that is queued.
func Send[T any](c *Conn, message *T) error {
	if err := Queue(c, message); err != nil {
		return err
	}
	return c.Flush()
}

// Receive reads the next message, or the error that ended the call.
func Receive[T any](c *Conn, message *T) error {
	if err := c.expect(frameMessage); err != nil {
		return err
	}
	return decodeFrame(c, message)
}

func decodeFrame[T any](c *Conn, message *T) error {
	payload, err := c.payload()
	if err != nil {
		return err
	}
	defer payload.Release()
	return c.fail(Decode(payload.Bytes, message))
}

// coded is an error whose kind can cross the wire.
type coded interface {
	error
	Code() string
}

// RemoteError is the error with which the other side ended a call.
type RemoteError struct {
	Kind    string `cbor:"1,keyasint,omitempty"`
	Message string `cbor:"2,keyasint"`
}

func (e *RemoteError) Error() string { return e.Message }

// Code lets the error keep its kind when it is passed on again.
func (e *RemoteError) Code() string { return e.Kind }

// Is matches the error that had the same code on the other side.
func (e *RemoteError) Is(target error) bool {
	kind, ok := target.(coded)
	return ok && e.Kind != "" && kind.Code() == e.Kind
}

// IsRemote says whether err is the other side's answer, rather than a failure to get one.
func IsRemote(err error) bool {
	_, ok := errors.AsType[*RemoteError](err)
	return ok
}

// SendError ends the call with an error.
func (c *Conn) SendError(cause error) error {
	remote := RemoteError{Message: cause.Error()}
	if kind, ok := errors.AsType[coded](cause); ok {
		remote.Kind = kind.Code()
	}
	if err := c.writeFrame(frameError, Encode(&remote)); err != nil {
		return err
	}
	return c.Flush()
}

// Cause explains a failed write: a server that refuses a call says why before it hangs up.
func (c *Conn) Cause(writeError error) error {
	c.SetTimeouts(lingerTime, 0)
	if err := c.nextFrame(); IsRemote(err) {
		return err
	}
	return writeError
}
