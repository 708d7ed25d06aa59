//go:build e2e

package e2e

import (
	"context"
	"crypto/rand"
	"errors"
	mathrand "math/rand/v2"
	"sync/atomic"
	"testing"
	"time"
)

// outage is what a client may notice of a disruption.
type outage bool

const (
	// noErrors is for planned disruptions, which the SDK's ordinary retries must hide.
	noErrors outage = false
	// someErrors is for failures, in which a request may fail or time out.
	someErrors outage = true
)

// traffic is a client that keeps writing new objects and reading acknowledged ones.
type traffic struct {
	store          *store
	rounds, failed atomic.Int64
}

// startTraffic runs a client until the test ends, and then verifies every acknowledged object.
// It returns once the client is under way.
func (s *store) startTraffic(t *testing.T, allowed outage) *traffic {
	t.Helper()
	c := &traffic{store: s}
	timeout := time.Minute
	if allowed == someErrors {
		timeout = 10 * time.Second
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ; t.Context().Err() == nil; time.Sleep(250 * time.Millisecond) {
			switch err := c.round(timeout); {
			case err == nil:
				c.rounds.Add(1)
			case errors.Is(err, errLost) || allowed == noErrors:
				t.Errorf("client: %v", err)
				return
			default:
				c.failed.Add(1)
				t.Logf("client: %v", err)
			}
		}
	}()
	t.Cleanup(func() {
		<-done
		t.Logf("client: %d rounds passed and %d met an error", c.rounds.Load(), c.failed.Load())
		if !t.Failed() {
			s.verifyAll(t)
		}
	})
	c.awaitProgress(t)
	return c
}

// round writes an object of up to 256 KiB, and reads it and an older one.
func (c *traffic) round(timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	// A connection stays with one gateway; new ones bring the others in.
	if mathrand.N(4) == 0 {
		c.store.transport.CloseIdleConnections()
	}
	key, content := "traffic/"+rand.Text(), make([]byte, mathrand.N(1<<mathrand.N(19)))
	if _, err := rand.Read(content); err != nil {
		return err
	}
	if err := c.store.put(ctx, key, content); err != nil {
		return err
	}
	keys := c.store.keys()
	return errors.Join(c.store.verify(ctx, key), c.store.verify(ctx, keys[mathrand.N(len(keys))]))
}

// awaitProgress waits until the ring, as it is now, has served several rounds.
func (c *traffic) awaitProgress(t *testing.T) {
	t.Helper()
	want := c.rounds.Load() + 5
	eventually(t, "the client writes and reads", func() error {
		if c.rounds.Load() < want && !t.Failed() {
			return errors.New("it makes no progress")
		}
		return nil
	})
}
