//go:build campaign

package campaign

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
)

const (
	keysDir = "keys"

	encryption         = "encryption"
	faultsInConversion = "faults that began while old blobs were being encrypted"
	rotation           = "key rotation"
)

// addKey is atomic, as a kubelet's update of a Secret is.
func (r *ring) addKey() error {
	r.keys++
	draft := filepath.Join(r.dir, keysDir, ".draft")
	if err := os.WriteFile(draft, crypt.NewKey().Text(), 0o600); err != nil {
		return err
	}
	return os.Rename(draft, filepath.Join(r.dir, keysDir, fmt.Sprint("key-", r.keys)))
}

func encrypts(s health.State) bool { return s.Ring != nil && s.Ring.Encryption != nil }

func (n *nemesis) rotateKey(uint64) error {
	if _, err := n.await("a ring that encrypts", encrypts); err != nil {
		return err
	}
	if err := n.addKey(); err != nil {
		return err
	}
	n.record(rotation, fmt.Sprint("to key ", n.keys))
	return nil
}

// checkSeals waits until every blob is under the newest key, and no volume has anything from before the first.
func (r *ring) checkSeals() {
	err := poll("everything to be under the newest key", func() error {
		keys, err := crypt.ReadKeySet(filepath.Join(r.dir, keysDir))
		if err != nil {
			return err
		}
		reports := r.reports()
		if ordinal := slices.IndexFunc(reports, func(report *health.Report) bool { return report == nil || report.PlainTraces }); ordinal >= 0 {
			return fmt.Errorf("member %d reports %+v", ordinal, reports[ordinal])
		}
		state := r.assess(reports)
		if !encrypts(state) {
			return fmt.Errorf("the ring has no key: %s", describe(state))
		}
		if e := state.Ring.Encryption; e.PlainBlobs > 0 || !slices.Equal(e.Needed(), []string{keys.Newest()}) {
			return fmt.Errorf("the newest is %s, and the ring has %+v", keys.Newest(), e)
		}
		return nil
	})
	if err != nil {
		r.journal.violate(checkEncryption, "%v", err)
	}
}
