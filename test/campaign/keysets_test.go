//go:build campaign

package campaign

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"ringstore.io/ringstore/test/campaign/history"
)

const (
	// A key set takes no more changes beyond these, which keeps its history quick to check.
	maxOperations = 200
	maxUnsettled  = 8
	// With versions, each order of the changes is a state of its own.
	maxUnsettledVersions = 5
	// recentIDs are those of a key that requests name.
	recentIDs = 4
	// recentSets are still read, to catch a change that is lost or comes late.
	recentSets = 4
)

// keySet is a few keys that all clients fight over.
type keySet struct {
	bucket, prefix string
	operations     []history.Operation
	// unsettled counts the changes under way or in doubt.
	unsettled int
	// latest is a guess at the values, for conditions that have a chance.
	latest [history.Keys]string
	// ids has the version IDs that clients were given, in that order.
	ids [history.Keys][]string
}

func (s *keySet) versioned() bool { return s.bucket == versionedBucket }

func (s *keySet) model() history.Model {
	if s.versioned() {
		return history.Versioned
	}
	return history.Unversioned
}

func (s *keySet) full() bool {
	return len(s.operations) >= maxOperations || s.unsettled >= maxUnsettled || s.versioned() && s.unsettled >= maxUnsettledVersions
}

// name gives an operation by ID a recent one. With none, it becomes the same operation on the key.
func (s *keySet) name(o *history.Operation, random *rand.Rand) {
	switch ids := s.ids[o.Key]; {
	case o.Kind != history.GetVersion && o.Kind != history.DeleteVersion:
	case len(ids) > 0:
		o.Version = pick(ids[max(0, len(ids)-recentIDs):], random)
	case o.Kind == history.GetVersion:
		o.Kind = history.Get
	default:
		o.Kind = history.Delete
	}
}

func (s *keySet) learn(key int, id string) {
	if id != "" && !slices.Contains(s.ids[key], id) {
		s.ids[key] = append(s.ids[key], id)
	}
}

type keySets struct {
	bucket string
	mu     sync.Mutex
	all    []*keySet
}

// choose returns the set for an operation, and its guess at the key's value.
func (k *keySets) choose(o *history.Operation, random *rand.Rand) (*keySet, string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	last := len(k.all) - 1
	if last < 0 || k.all[last].full() {
		last++
		k.all = append(k.all, &keySet{bucket: k.bucket, prefix: fmt.Sprintf("%s-%d/", k.bucket, last)})
	}
	if changes(o) {
		k.all[last].unsettled++
	} else if random.IntN(3) == 0 {
		last = max(0, last-1-random.IntN(recentSets))
	}
	k.all[last].name(o, random)
	return k.all[last], k.all[last].latest[o.Key]
}

func changes(o *history.Operation) bool {
	return o.Kind == history.Put || o.Kind == history.Delete || o.Kind == history.DeleteVersion
}

// record leaves out an operation with no outcome: a failed read, or a change that was never sent.
func (k *keySets) record(set *keySet, o history.Operation) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if changes(&o) && o.Outcome != history.InDoubt {
		set.unsettled--
	}
	if o.Outcome == history.Done && slices.Contains([]history.Kind{history.Put, history.Delete, history.Get}, o.Kind) {
		set.latest[o.Key] = o.Value
		set.learn(o.Key, o.Version)
	}
	for key, versions := range o.Versions {
		for _, version := range slices.Backward(versions) {
			set.learn(key, version.ID)
		}
	}
	if o.Outcome != "" {
		set.operations = append(set.operations, o)
	}
}
