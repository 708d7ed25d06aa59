package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"time"
)

// script is a connection that plays some bytes, and then ends.
type script struct {
	net.Conn
	in, out bytes.Buffer
}

func playing(input []byte) *script { return &script{in: *bytes.NewBuffer(slices.Clone(input))} }

func (s *script) Read(p []byte) (int, error)     { return s.in.Read(p) }
func (s *script) Write(p []byte) (int, error)    { return s.out.Write(p) }
func (*script) Close() error                     { return nil }
func (*script) SetReadDeadline(time.Time) error  { return nil }
func (*script) SetWriteDeadline(time.Time) error { return nil }

func frame(kind byte, payload string) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{kind}, uint32(len(payload))), payload...)
}

const emptyMap = "\xa0"

func addSeeds(f *testing.F) {
	body := slices.Concat(frame(frameData, "some "), frame(frameData, "bytes"), frame(frameMessage, emptyMap))
	for _, seed := range [][]byte{
		frame(frameCall, "\x01\x62hi"),
		slices.Concat(frame(frameCall, "\x02"+emptyMap), frame(frameCall, "\xff"), frame(frameCall, "\x01\x01")),
		slices.Concat(frame(frameCall, "\x03"+emptyMap), body),
		slices.Concat(frame(frameCall, "\x04"+emptyMap), body),
		frame(frameCall, "\x01\x7b\xff\xff\xff\xff\xff\xff\xff\xff"),
		frame(frameCall, "\x02\xa1\x01"+string(bytes.Repeat([]byte{0x81}, 1000))),
		slices.Concat(frame(frameData, "cut"), frame(frameError, "\xa1\x02\x62no")),
		frame(frameCall, ""),
		frame(9, "unknown"),
		{frameMessage, 0xff, 0xff, 0xff, 0xff},
	} {
		f.Add(seed)
	}
	for cut := range len(body) + 1 {
		f.Add(body[:cut])
	}
}

// parseBody is a naive reader of data frames. It also says whether a sound header of another
// frame ends them, and gives that frame's kind.
func parseBody(input []byte) (body []byte, next byte) {
	for len(input) >= headerBytes {
		kind, length := input[0], int(binary.BigEndian.Uint32(input[1:]))
		if kind < frameCall || kind > frameError || length == 0 || length > MaxMessageBytes {
			break
		}
		if kind != frameData {
			return body, kind
		}
		end := min(len(input), headerBytes+length)
		body, input = append(body, input[headerBytes:end]...), input[end:]
	}
	return body, 0
}

// A body that was cut must never look complete: it would be stored as a shorter object.
func FuzzBody(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, input []byte) {
		want, next := parseBody(input)
		got, err := io.ReadAll(NewConn(playing(input)))
		if complete := next == frameMessage || next == frameCall; !bytes.Equal(got, want) || (err == nil) != complete || errors.Is(err, io.EOF) {
			t.Fatalf("read %q and %v; the input has %q, and then a frame of kind %d", got, err, want, next)
		}
	})
}

// Whatever a server is sent, it comes to an end, and answers only in sound frames.
func FuzzServe(f *testing.F) {
	addSeeds(f)
	mux := testMux()
	f.Fuzz(func(t *testing.T, input []byte) {
		caller := playing(input)
		mux.Serve(t.Context(), NewConn(caller))
		for output := caller.out.Bytes(); len(output) > 0; {
			if len(output) < headerBytes || output[0] <= frameCall || output[0] > frameError {
				t.Fatalf("the answer has the header %q", output)
			}
			end := headerBytes + int(binary.BigEndian.Uint32(output[1:]))
			if end > len(output) {
				t.Fatalf("the answer ends within the frame %q", output)
			}
			output = output[end:]
		}
	})
}

func TestAnOversizedFrameIsRefusedUnread(t *testing.T) {
	header := binary.BigEndian.AppendUint32([]byte{frameMessage}, MaxMessageBytes+1)
	if err := Receive(NewConn(playing(header)), &None{}); !errors.Is(err, ErrProtocol) {
		t.Fatalf("it gave %v", err)
	}
}
