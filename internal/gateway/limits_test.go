package gateway

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestSizesPastALimitAreRefused(t *testing.T) {
	s := start(t)
	s.send("PUT /bucket/"+strings.Repeat("k", maxKeyBytes+1), "").fails(400, "KeyTooLongError")
	s.send("PUT /bucket/key", "", "X-Amz-Meta-A: "+strings.Repeat("v", maxUserMetadataBytes-1)).is(200)
	s.send("PUT /bucket/key", "", "X-Amz-Meta-A: "+strings.Repeat("v", maxUserMetadataBytes)).fails(400, "MetadataTooLarge")
	s.send("PUT /bucket/key", "", "Content-Type: "+strings.Repeat("v", maxMetadataBytes)).fails(400, "MetadataTooLarge")
	s.send("PUT /bucket/key", "", "Comment: "+strings.Repeat("v", 2*maxHeaderBytes)).is(431)
	s.send("PUT /bucket/key", "", "X-Amz-Tagging: a&b&c&d&e&f&g&h&i&j&k").fails(400, "InvalidTag")
	s.send("POST /bucket?delete", "<Delete>"+strings.Repeat("<Object><Key>key</Key></Object>", maxDeletions+1)+"</Delete>").fails(400, "MalformedXML")

	s.send("GET /bucket?"+strings.Repeat("x-a&", maxParameters+1), "").fails(400, "InvalidURI")
	tiny := slices.Repeat([]string{"A: 1"}, 4*maxHeaderLines)
	s.send("PUT /bucket/key", "", tiny...).is(431).mentions("at most 256 headers")
	for range 3 {
		s.send("PUT /bucket/key", strings.Repeat("line\n", 10_000), tiny[:maxHeaderLines-10]...).is(200)
	}

	unannounced := s.unsigned("POST /bucket?delete", strings.Repeat("<!---->", maxXMLBytes/7+1), "X-Amz-Content-Sha256: UNSIGNED-PAYLOAD")
	unannounced.ContentLength = -1
	s.do(s.sign(unannounced, time.Now())).fails(400, "MaxMessageLengthExceeded")

	huge := s.unsigned("PUT /bucket/key", "", "X-Amz-Content-Sha256: UNSIGNED-PAYLOAD")
	huge.ContentLength = maxBodyBytes + 1
	conn, next := s.dial()
	s.writeHead(conn, s.sign(huge, time.Now()))
	next(huge).fails(400, "EntityTooLarge")
	s.send("HEAD /bucket/key", "").is(200)
}

func TestOverload(t *testing.T) {
	socket := startRing(t).Members[0].Socket
	serve(t, socket, setup{}).send("PUT /bucket", "").is(200)

	t.Run("a transfer that finds no turn gets SlowDown, while lookups go on", func(t *testing.T) {
		s := serve(t, socket, setup{limits: func(l *Limits) { l.Bodies, l.Queue = 2, 50*time.Millisecond }})
		first, second := s.holdPut("/bucket/1"), s.holdPut("/bucket/2")
		s.send("PUT /bucket/3", "late").fails(503, "SlowDown").has("Retry-After", "1")
		s.send("HEAD /bucket", "").is(200)
		s.send("GET /bucket", "").is(200)
		first().is(200)
		second().is(200)
	})
	t.Run("a transfer waits for a turn that comes soon", func(t *testing.T) {
		s := serve(t, socket, setup{limits: func(l *Limits) { l.Bodies, l.Queue = 1, time.Minute }})
		held := s.holdPut("/bucket/awaited")
		conn, next := s.dial()
		r := s.signed("GET /bucket/awaited", "")
		s.writeHead(conn, r)
		s.waitForCount("queued", s.gateway.admission.queued.Load, 1)
		held().is(200)
		next(r).reads("held")
	})
	t.Run("connections past the limit get SlowDown, and far past it are closed", func(t *testing.T) {
		s := serve(t, socket, setup{limits: func(l *Limits) { l.Connections = 8 }})
		for range 8 {
			s.dial()
		}
		conn, next := s.dial()
		surplus, _ := s.dial()
		expectClosed(t, surplus)
		s.waitForCount("connections", s.gateway.admission.connections.Load, 9)
		r := s.signed("GET /bucket", "")
		s.writeHead(conn, r)
		next(r).fails(503, "SlowDown")
		expectClosed(t, conn)
	})
}

func TestSlowClientsAreDropped(t *testing.T) {
	socket := startRing(t).Members[0].Socket
	patient := serve(t, socket, setup{})
	large := randomText(24 << 20)
	patient.send("PUT /bucket", "").is(200)
	patient.send("PUT /bucket/large", large).is(200)
	const brief = 500 * time.Millisecond

	t.Run("one that sends no request", func(t *testing.T) {
		s := serve(t, socket, setup{limits: func(l *Limits) { l.Header = brief }})
		conn, _ := s.dial()
		s.write(conn, "GET / HTTP/1.1\r\n")
		expectClosed(t, conn)
	})
	t.Run("one that is idle", func(t *testing.T) {
		s := serve(t, socket, setup{limits: func(l *Limits) { l.Idle = brief }})
		conn, next := s.dial()
		r := s.signed("HEAD /bucket", "")
		s.writeHead(conn, r)
		next(r).is(200)
		expectClosed(t, conn)
	})
	s := serve(t, socket, setup{limits: func(l *Limits) { l.Stall = brief }})
	s.run("one that drips its body", func(_ *testing.T, s *server) {
		conn, next := s.dial()
		r := s.signed("PUT /bucket/dripped", large)
		s.writeHead(conn, r)
		go func() {
			for _, err := conn.Write([]byte("x")); err == nil; _, err = conn.Write([]byte("x")) {
				time.Sleep(brief / 10)
			}
		}()
		next(r).fails(400, "RequestTimeout")
		patient.send("HEAD /bucket/dripped", "").is(404)
	})
	s.run("a stranger that withholds its body", func(t *testing.T, s *server) {
		conn, _ := s.dial()
		s.writeHead(conn, s.unsigned("PUT /bucket/key", "never sent"))
		expectClosed(t, conn)
	})
	s.run("one that does not read", func(t *testing.T, s *server) {
		conn, _ := s.dial()
		s.writeHead(conn, s.signed("GET /bucket/large", ""))
		s.waitForMetric(`ringstore_s3_requests_total{code="499",operation="GetObject"} 1`)
		if n := expectClosed(t, conn); n >= int64(len(large)) {
			t.Errorf("got all %d bytes", n)
		}
	})
}
