package gateway

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
)

const (
	// keyLifetime is how long a revoked key may go on working.
	keyLifetime         = 2 * time.Second
	maxCachedKeys       = 4096
	maxAccessKeyIDBytes = 256
)

// keyring finds access keys: the root key in its files, and the keys of buckets in the index.
type keyring struct {
	root      *reloaded[object.AccessKey]
	agent     *client.Client
	admission *admission

	mu     sync.Mutex
	recent map[string]cachedKey
}

type cachedKey struct {
	key   object.AccessKey
	asked time.Time
}

func newKeyring(dir string, agent *client.Client, admission *admission, log *slog.Logger) (*keyring, error) {
	root, err := newReloaded("root key", dir, []string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"}, log, parseRootKey)
	if err != nil {
		return nil, err
	}
	return &keyring{root: root, agent: agent, admission: admission, recent: map[string]cachedKey{}}, nil
}

func parseRootKey(files [][]byte) (object.AccessKey, error) {
	key := object.AccessKey{ID: strings.TrimSpace(string(files[0])), Secret: strings.TrimSpace(string(files[1]))}
	if key.ID == "" || key.Secret == "" {
		return object.AccessKey{}, errors.New("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY must not be empty")
	}
	return key, nil
}

// find returns the key with this ID. Only the root key has no bucket.
func (k *keyring) find(ctx context.Context, id string) (object.AccessKey, error) {
	if root := k.root.get(); id == root.ID {
		return *root, nil
	}
	if len(id) > maxAccessKeyIDBytes || !utf8.ValidString(id) {
		return object.AccessKey{}, object.ErrNoSuchAccessKey
	}
	k.mu.Lock()
	cached := k.recent[id]
	k.mu.Unlock()
	if time.Since(cached.asked) < keyLifetime {
		return cached.key, nil
	}
	return k.ask(ctx, id)
}

func (k *keyring) ask(ctx context.Context, id string) (object.AccessKey, error) {
	leave, err := k.admission.enter(ctx, keyLookup, true)
	if err != nil {
		return object.AccessKey{}, err
	}
	defer leave()
	asked := time.Now()
	key, err := k.agent.AccessKey(ctx, id)
	if err != nil {
		return object.AccessKey{}, err
	}
	if key.Bucket == "" || key.Secret == "" {
		// Such a record would pass for the root key, or need no secret.
		return object.AccessKey{}, object.ErrNoSuchAccessKey
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.recent) >= maxCachedKeys {
		clear(k.recent)
	}
	k.recent[key.ID] = cachedKey{key, asked}
	return key, nil
}
