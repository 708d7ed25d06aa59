package safety

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
)

func content(seed string, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(data)
	return data
}

// ledger has, for each key, the values that the ring may hold: the last that it acknowledged,
// and any that it left unanswered. A nil value is an absent key.
type ledger struct {
	mu      sync.Mutex
	allowed map[string][][]byte
}

func (l *ledger) clone() *ledger {
	l.mu.Lock()
	defer l.mu.Unlock()
	return &ledger{allowed: maps.Clone(l.allowed)}
}

// change records one try at giving a key a value.
func (l *ledger) change(key string, value []byte, try func() error) error {
	l.mu.Lock()
	before, known := l.allowed[key]
	if !known {
		before = [][]byte{nil}
	}
	l.allowed[key] = append(slices.Clip(before), value)
	l.mu.Unlock()
	if err := try(); err != nil {
		return err
	}
	l.settle(key, value)
	return nil
}

func (l *ledger) settle(key string, value []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.allowed[key] = [][]byte{value}
}

func (l *ledger) keys() []string { return slices.Sorted(maps.Keys(l.clone().allowed)) }

// saw checks a value that was read. No other may be read from then on.
func (l *ledger) saw(key string, value []byte) error {
	if !slices.ContainsFunc(l.clone().allowed[key], func(allowed []byte) bool { return bytes.Equal(allowed, value) }) {
		if value == nil {
			return fmt.Errorf("%w: %s is gone", errBroken, key)
		}
		return fmt.Errorf("%w: %s has %d bytes that are old or wrong", errBroken, key, len(value))
	}
	l.settle(key, value)
	return nil
}
