package agenttest

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
)

// SetClock makes the member's wall clock show a moment now, and run on from there.
func (m *Member) SetClock(now time.Time) { m.skew.Store(int64(time.Until(now))) }

// SetClocks is SetClock for every member. Each hears of the others' with its next ping.
func (r *Ring) SetClocks(now time.Time) {
	for _, m := range r.Members {
		m.SetClock(now)
	}
}

// MountKey adds an encryption key to the member's Secret, or with nil, takes it out.
func (m *Member) MountKey(number uint64, key *crypt.Key) {
	m.ring.t.Helper()
	path, hidden := filepath.Join(m.KeysDir, crypt.EntryName(number)), filepath.Join(m.KeysDir, ".new")
	var err error
	if key == nil {
		err = os.Remove(path)
	} else {
		err = errors.Join(os.MkdirAll(m.KeysDir, 0o700), os.WriteFile(hidden, key.Text(), 0o600), os.Rename(hidden, path))
	}
	if err != nil {
		m.ring.t.Fatal(err)
	}
}

// MountKey is Member.MountKey for every member.
func (r *Ring) MountKey(number uint64, key *crypt.Key) {
	r.t.Helper()
	for _, m := range r.Members {
		m.MountKey(number, key)
	}
}

// Encrypt mounts a key, and waits until the ring needs no other and its volumes have nothing unencrypted.
func (r *Ring) Encrypt(number uint64, key *crypt.Key) {
	r.t.Helper()
	r.MountKey(number, key)
	r.Await("all data to be under the key", func(state health.State) bool {
		return state.Whole && !slices.ContainsFunc(state.Members, func(m health.MemberState) bool {
			e := m.Report.Ring.Encryption
			return e == nil || !slices.Equal(e.Needed(), []string{key.ID()}) || e.PlainBlobs > 0 || m.Report.PlainTraces
		})
	})
}
