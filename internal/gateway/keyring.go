package gateway

import (
	"context"
	"errors"
	"log/slog"
	"reflect"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sts"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

const (
	// keyLifetime is how long a revoked key may go on working.
	keyLifetime         = time.Second
	maxCachedKeys       = 4096
	maxAccessKeyIDBytes = 1024
)

// keyring finds access keys: the root key in its files, and those of buckets and users in the index.
type keyring struct {
	root      *reloaded[object.AccessKey]
	agent     *client.Client
	admission *admission

	mu     sync.Mutex
	recent map[string]heldKey
}

// heldKey is a key as of the time at which it was asked for.
type heldKey struct {
	object.AccessKey
	rights object.Rights
	caller policy.Caller
	asked  time.Time
}

func newKeyring(dir string, agent *client.Client, admission *admission, log *slog.Logger) (*keyring, error) {
	root, err := newReloaded("root key", dir, []string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"}, log, parseRootKey)
	if err != nil {
		return nil, err
	}
	return &keyring{root: root, agent: agent, admission: admission, recent: map[string]heldKey{}}, nil
}

func parseRootKey(files [][]byte) (object.AccessKey, error) {
	key := object.AccessKey{ID: strings.TrimSpace(string(files[0])), Secret: strings.TrimSpace(string(files[1]))}
	if key.ID == "" || key.Secret == "" {
		return object.AccessKey{}, errors.New("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY must not be empty")
	}
	return key, nil
}

// find returns the key with this ID, which may be past its end.
func (k *keyring) find(ctx context.Context, id string) (heldKey, error) {
	if root := k.root.get(); id == root.ID {
		return heldKey{AccessKey: *root, caller: policy.Caller{Root: true}}, nil
	}
	if len(id) > maxAccessKeyIDBytes || !utf8.ValidString(id) {
		return heldKey{}, object.ErrNoSuchAccessKey
	}
	k.mu.Lock()
	cached := k.recent[id]
	k.mu.Unlock()
	if time.Since(cached.asked) < keyLifetime {
		return cached, nil
	}
	return k.ask(ctx, id, cached)
}

func (k *keyring) ask(ctx context.Context, id string, before heldKey) (heldKey, error) {
	leave, err := k.admission.enter(ctx, keyLookup, true)
	if err != nil {
		return heldKey{}, err
	}
	defer leave()
	asked := time.Now()
	found, err := k.agent.Credential(ctx, id)
	if err != nil {
		return heldKey{}, err
	}
	key := heldKey{AccessKey: found.Key, rights: found.User.Rights, asked: asked}
	switch {
	case key.Secret == "" || key.Bucket+key.User == "":
		// Such a record would need no secret, or be nobody's.
		return heldKey{}, object.ErrNoSuchAccessKey
	case key.User == "":
		key.caller = policy.Caller{RingBucket: key.Owner, Bucket: key.Bucket, ReadOnly: key.ReadOnly}
	case key.User == before.User && reflect.DeepEqual(key.rights, before.rights):
		key.caller = before.caller
	default:
		if key.caller.User, err = policy.NewUser(key.User, key.rights); err != nil {
			return heldKey{}, s3error.AccessDenied.Errorf("This member cannot read the policy of the user %s: %v.", key.User, err)
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.recent) >= maxCachedKeys {
		clear(k.recent)
	}
	k.recent[id] = key
	return key, nil
}

func (k *keyring) forget(id string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.recent, id)
}

// signer returns the key with which a client signs at a moment. For a temporary one, that is the
// ServiceAccount's with the session's secret.
func (k *keyring) signer(ctx context.Context, id, token string, at time.Time) (heldKey, error) {
	if !sts.IsSession(id, token) {
		key, err := k.find(ctx, id)
		if err == nil && (key.Account != "" || key.Until != 0 && object.At(at) >= key.Until) {
			return heldKey{}, object.ErrNoSuchAccessKey
		}
		return key, err
	}
	session, err := sts.ParseSession(id, token)
	if err != nil {
		return heldKey{}, err
	}
	if !at.Before(session.Expires) {
		return heldKey{}, s3error.ExpiredToken.New("The temporary key has expired.")
	}
	key, err := k.find(ctx, session.Parent)
	if errors.Is(err, object.ErrNoSuchAccessKey) || err == nil && key.Account == "" {
		return heldKey{}, s3error.InvalidAccessKeyID.New("The temporary key is not one of this ring's, or its RingUser no longer lists the ServiceAccount.")
	}
	key.Secret = session.Secret(key.AccessKey)
	return key, err
}

// Identify returns who holds a key, with the secret that would prove it. The token is that of a temporary key.
func (g *Gateway) Identify(ctx context.Context, id, token string) (_ policy.Caller, secret string, _ error) {
	key, err := g.keys.signer(ctx, id, token, time.Now())
	if err != nil {
		return policy.Caller{}, "", translate(err)
	}
	return key.caller, key.Secret, nil
}

// RootSecret is the one secret that all gateways share.
func (g *Gateway) RootSecret() string { return g.keys.root.get().Secret }
