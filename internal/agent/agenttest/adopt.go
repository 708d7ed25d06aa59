package agenttest

import (
	"testing"
	"time"

	"ringstore.io/ringstore/internal/pki"
)

// Adopt returns a ring that formed elsewhere, under a new authority. Its members are stopped and
// empty, for the test to give them their volumes.
func Adopt(t testing.TB, options Options, id string, founders []string) *Ring {
	r := newRing(t, options, id, must(pki.NewAuthority(time.Now())))
	r.Founders = founders
	return r
}
