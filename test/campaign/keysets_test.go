//go:build campaign

package campaign

import (
	"fmt"
	"math/rand/v2"
	"sync"

	"ringstore.io/ringstore/test/campaign/history"
)

const (
	// A key set takes no more changes beyond these, which keeps its history quick to check.
	maxOperations = 200
	maxUnsettled  = 8
	// recentSets are still read, to catch a change that is lost or comes late.
	recentSets = 4
)

// keySet is a few keys that all clients fight over.
type keySet struct {
	prefix     string
	operations []history.Operation
	// unsettled counts the changes under way or in doubt.
	unsettled int
	// latest is a guess at the values, for conditions that have a chance.
	latest [history.Keys]string
}

type keySets struct {
	mu  sync.Mutex
	all []*keySet
}

// choose returns the set for an operation, and its guess at the key's value.
func (k *keySets) choose(o *history.Operation, random *rand.Rand) (*keySet, string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	last := len(k.all) - 1
	if last < 0 || len(k.all[last].operations) >= maxOperations || k.all[last].unsettled >= maxUnsettled {
		last++
		k.all = append(k.all, &keySet{prefix: fmt.Sprintf("set-%d/", last)})
	}
	if changes(o) {
		k.all[last].unsettled++
	} else if random.IntN(3) == 0 {
		last = max(0, last-1-random.IntN(recentSets))
	}
	return k.all[last], k.all[last].latest[o.Key]
}

func changes(o *history.Operation) bool { return o.Kind == history.Put || o.Kind == history.Delete }

// record leaves out an operation with no outcome: a failed read, or a change that was never sent.
func (k *keySets) record(set *keySet, o history.Operation) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if changes(&o) && o.Outcome != history.InDoubt {
		set.unsettled--
	}
	if o.Outcome == history.Done && o.Kind != history.List {
		set.latest[o.Key] = o.Value
	}
	if o.Outcome != "" {
		set.operations = append(set.operations, o)
	}
}
