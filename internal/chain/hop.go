package chain

import (
	"context"
	"time"

	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/wire"
)

// flushInterval keeps a slow chain from looking stalled while its bytes wait in a buffer.
const flushInterval = 20 * time.Millisecond

// servePull does this member's hop for its predecessor.
func (s *Station) servePull(ctx context.Context, conn *wire.Conn, request Request) error {
	if err := request.validate(s.Self); err != nil {
		return err
	}
	conn.SetTimeouts(0, patientTimeout)
	stream := s.Open(ctx, &request)
	fault, err := s.relay(stream, conn)
	links := stream.Close()
	if err != nil {
		return err
	}
	return wire.Queue(conn, &trailer{links, fault})
}

func (s *Station) relay(stream *Stream, conn *wire.Conn) (*Fault, error) {
	send := (*wire.Conn).WriteAll
	if purpose := stream.request.Purpose; (purpose == Repair || purpose == Move) && s.Yield != nil {
		defer s.outflow.add(conn)()
		send = (&yieldingWriter{yield: s.Yield, courtesy: pace.Courtesy{Wanted: s.GivesWay}}).write
	}
	for flushed := time.Now(); !stream.complete(); {
		symbols, fault := stream.next()
		if fault != nil {
			return fault, nil
		}
		if err := send(conn, symbols); err != nil {
			return nil, err
		}
		if time.Since(flushed) > flushInterval {
			if err := conn.Flush(); err != nil {
				return nil, err
			}
			flushed = time.Now()
		}
	}
	return nil, nil
}
