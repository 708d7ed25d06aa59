package index

import (
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

func TestACallLastsForAsLongAsItsBytesMayBeMoving(t *testing.T) {
	const never = 24 * time.Hour
	for _, c := range []struct {
		name        string
		size        int
		answers     bool
		replyAfter  time.Duration
		failsWithin time.Duration
	}{
		{name: "a batch takes a minute to leave the buffers", size: 2 << 20, answers: true, replyAfter: time.Minute},
		{name: "the receiver of a batch has died", size: 2 << 20, replyAfter: never, failsWithin: raftTimeout},
		{name: "a heartbeat gets no reply", size: 100, answers: true, replyAfter: never, failsWithin: raftTimeout},
		{name: "the receiver of a snapshot hangs", size: 16 << 20, answers: true, replyAfter: never, failsWithin: 9 * time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			defer far.Close()
			go func() { _, _ = io.Copy(io.Discard, far) }()
			defer time.AfterFunc(c.replyAfter, func() { _, _ = far.Write([]byte{1}) }).Stop()
			conn, began := newCallingConn(near, func() bool { return c.answers }), time.Now()
			err := conn.SetDeadline(began.Add(raftTimeout))
			if err == nil {
				_, err = conn.Write(make([]byte, c.size))
			}
			if err == nil {
				_, err = conn.Read(make([]byte, 1))
			}
			if took := time.Since(began); (err != nil) != (c.failsWithin > 0) || err != nil && took > c.failsWithin {
				t.Errorf("%s: the call ended with %v after %s", c.name, err, took)
			}
		})
	}
}

func TestAFollowerWaitsBetweenRequestsButNotWithinOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		go func() {
			_, _ = far.Write([]byte{1})
			_, _ = far.Read(make([]byte, 1))
			time.Sleep(time.Hour)
			_, _ = far.Write([]byte{2})
		}()
		conn, request := &servingConn{Conn: near}, make([]byte, 1)
		if _, err := conn.Read(request); err != nil {
			t.Fatal(err)
		}
		if _, err := conn.Write(request); err != nil {
			t.Fatal(err)
		}
		began := time.Now()
		rest, err := io.ReadAll(conn)
		if _, drainErr := conn.Read(request); len(rest) != 1 || err == nil || drainErr == nil || time.Since(began) != time.Hour+requestSilence {
			t.Errorf("read %v, and then got %v and %v after %s", rest, err, drainErr, time.Since(began))
		}
	})
}
