package crypt

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// DirVariable is the environment variable that tells an agent where the ring's Secret is mounted.
const DirVariable = "RINGSTORE_ENCRYPTION_DIR"

// maxKeys bounds what a member tells the others in each answer to a ping.
const maxKeys = 64

// KeySet is the keys in a ring's Secret. It never changes.
type KeySet struct {
	// IDs has the newest last: that of the entry whose name ends in the highest number.
	IDs []string
	// Problem says what is wrong with the entries that are left out, if any are.
	Problem error
	keys    map[string]*Key
	names   map[string]string
}

// ParseKeySet takes the entries of a Secret.
func ParseKeySet(entries map[string][]byte) *KeySet {
	set := &KeySet{keys: map[string]*Key{}, names: map[string]string{}}
	names := slices.SortedFunc(maps.Keys(entries), func(a, b string) int { return cmp.Or(cmp.Compare(numberOf(a), numberOf(b)), cmp.Compare(a, b)) })
	for _, name := range names {
		key, err := ParseKey(entries[name])
		if err == nil && len(set.IDs) == maxKeys {
			err = fmt.Errorf("a ring takes at most %d keys", maxKeys)
		}
		if err != nil {
			set.Problem = cmp.Or(set.Problem, fmt.Errorf("the entry %s: %w", name, err))
			continue
		}
		id := key.ID()
		set.IDs, set.keys[id], set.names[id] = append(set.IDs, id), key, name
	}
	return set
}

func numberOf(name string) uint64 {
	number, _ := strconv.ParseUint(name[len(strings.TrimRight(name, "0123456789")):], 10, 64)
	return number
}

// EntryName names the entry of the key with a number, which starts at 1.
func EntryName(number uint64) string { return fmt.Sprint("key-", number) }

// ReadKeySet reads a folder in which a Secret is mounted. One that is absent has no keys.
func ReadKeySet(dir string) (*KeySet, error) {
	files, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	entries := map[string][]byte{}
	for _, file := range files {
		// The kubelet keeps its own files under such names.
		if strings.HasPrefix(file.Name(), ".") {
			continue
		}
		if entries[file.Name()], err = os.ReadFile(filepath.Join(dir, file.Name())); err != nil {
			return nil, err
		}
	}
	return ParseKeySet(entries), nil
}

// Key returns nil for one that the set lacks.
func (s *KeySet) Key(id string) *Key { return s.keys[id] }

// Name returns the name of a key's entry, or nothing.
func (s *KeySet) Name(id string) string { return s.names[id] }

// Newest returns the ID of the key to write with, or nothing.
func (s *KeySet) Newest() string {
	if len(s.IDs) == 0 {
		return ""
	}
	return s.IDs[len(s.IDs)-1]
}
