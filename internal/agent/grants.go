package agent

import (
	"context"
	"errors"
	"slices"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

func (m *member) accessKey(ctx context.Context, id string) (object.AccessKey, error) {
	found, err := m.credential(ctx, id)
	return found.Key, err
}

func (m *member) grant(ctx context.Context, grant client.Grant) (object.Bucket, error) {
	key := grant.Key
	if key.ID == "" || key.Secret == "" || key.Bucket == "" || key.Owner == "" || key.User != "" {
		return object.Bucket{}, errors.New("an access key needs an ID, a secret, a bucket and an owner")
	}
	if held, err := m.accessKey(ctx, key.ID); err == nil && held == key {
		if bucket, err := m.bucket(ctx, key.Bucket); err == nil && bucket.QuotaBytes == grant.QuotaBytes {
			return bucket, nil
		}
	}
	// A member that has not heard of the ring's key would put the secret in the log.
	if err := m.index.CatchUp(ctx); err != nil {
		return object.Bucket{}, err
	}
	stored, err := m.keys.SealAccessKey(key, m.index.Ring().Key)
	if err != nil {
		return object.Bucket{}, err
	}
	if err := m.index.Commit(ctx, &state.Command{Grant: &state.Grant{Key: stored, QuotaBytes: grant.QuotaBytes}}); err != nil {
		return object.Bucket{}, err
	}
	return m.bucket(ctx, key.Bucket)
}

func (m *member) revoke(ctx context.Context, owner string) error {
	if err := m.liftQuota(ctx, owner); err != nil {
		return err
	}
	return m.index.Commit(ctx, &state.Command{Revoke: &owner})
}

// liftQuota ends the quota of a bucket whose last key is about to go, since nothing could change it
// afterwards. It is not part of the command Revoke, which every release must apply alike.
func (m *member) liftQuota(ctx context.Context, owner string) error {
	if err := m.index.CatchUp(ctx); err != nil {
		return err
	}
	keys, err := m.index.AccessKeys()
	at := slices.IndexFunc(keys, func(key object.AccessKey) bool { return key.Owner == owner })
	if err != nil || at < 0 {
		return err
	}
	last := keys[at]
	if slices.ContainsFunc(keys, func(key object.AccessKey) bool { return key.Bucket == last.Bucket && key != last }) {
		return nil
	}
	switch bucket, err := m.bucket(ctx, last.Bucket); {
	case errors.Is(err, object.ErrNoSuchBucket):
		return nil
	case err != nil || bucket.QuotaBytes == 0:
		return err
	}
	// Should the revocation fail, the key must not be left to write without a limit.
	last.ReadOnly = true
	return m.index.Commit(ctx, &state.Command{Grant: &state.Grant{Key: last}})
}
