package agent

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"reflect"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// maxReplacedKeys is how many of a user's old keys can be in their overlap at once.
const maxReplacedKeys = 3

func (m *member) credential(ctx context.Context, id string) (object.Credential, error) {
	answer, err := m.index.Read(ctx, &state.Query{AccessKey: &id})
	if err != nil {
		return object.Credential{}, err
	}
	key, err := m.keys.OpenAccessKey(answer.AccessKey)
	return object.Credential{Key: key, User: answer.User}, err
}

func (m *member) issuer(ctx context.Context, _ wire.None) (object.Issuer, error) {
	if err := m.index.CatchUp(ctx); err != nil {
		return object.Issuer{}, err
	}
	return m.index.Issuer()
}

func (m *member) trust(ctx context.Context, issuer object.Issuer) error {
	if held, err := m.issuer(ctx, wire.None{}); err != nil || held == issuer {
		return err
	}
	return m.index.Commit(ctx, &state.Command{Trust: &issuer})
}

// keepUsers removes all others.
func (m *member) keepUsers(ctx context.Context, keep []string) error {
	if err := m.index.CatchUp(ctx); err != nil {
		return err
	}
	names, err := m.index.UserNames()
	if names = slices.DeleteFunc(names, func(name string) bool { return slices.Contains(keep, name) }); err != nil || len(names) == 0 {
		return err
	}
	return m.index.Commit(ctx, &state.Command{RemoveUsers: names})
}

// enrol takes away what it should, even if it cannot give what it should.
func (m *member) enrol(ctx context.Context, wanted client.Enrolment) (client.Enrolled, error) {
	if wanted.User.Name == "" || wanted.Key != nil && (wanted.Key.ID == "") != (wanted.Key.Secret == "") {
		return client.Enrolled{}, errors.New("a user needs a name, and its key both an ID and a secret")
	}
	if err := m.index.CatchUp(ctx); err != nil {
		return client.Enrolled{}, err
	}
	if err := m.index.Ring().Require(feature.Users); err != nil {
		return client.Enrolled{}, err
	}
	held, err := m.index.User(wanted.User.Name)
	if err != nil {
		return client.Enrolled{}, err
	}
	if held == nil || held.User.UID != wanted.User.UID {
		held = &state.SetUser{}
	}
	held.User.KeyIDs = nil
	next := &state.SetUser{User: wanted.User}
	if wanted.KeepRights {
		next.User.Rights = held.User.Rights
	}
	present, keyErr := m.presentKey(ctx, wanted, held.Keys)
	accounts, accountsErr := m.accountKeys(wanted, held.Keys)
	replaced := replacedKeys(held.Keys, present, time.Now(), wanted.Overlap)
	next.Keys = slices.Concat(present, replaced, accounts)

	var result client.Enrolled
	if len(replaced) > 0 {
		result.OverlapUntil = replaced[0].Until
	}
	if err := cmp.Or(keyErr, accountsErr); err != nil {
		result.KeyProblem = err.Error()
	}
	if reflect.DeepEqual(held, next) {
		return result, nil
	}
	return result, m.index.Commit(ctx, &state.Command{SetUser: next})
}

func isPresent(key object.AccessKey) bool { return key.Account == "" && key.Until == 0 }

// presentKey returns the user's one key with no end, or none. If it fails, that is the key that the user had.
func (m *member) presentKey(ctx context.Context, wanted client.Enrolment, held []object.AccessKey) ([]object.AccessKey, error) {
	had := slices.DeleteFunc(slices.Clone(held), func(key object.AccessKey) bool { return !isPresent(key) })
	switch {
	case wanted.Key == nil:
		return had, nil
	case wanted.Key.ID == "":
		return nil, nil
	}
	key := object.AccessKey{ID: wanted.Key.ID, Secret: wanted.Key.Secret, User: wanted.User.Name}
	switch stored, err := m.accessKey(ctx, key.ID); {
	case errors.Is(err, object.ErrNoSuchAccessKey):
	case err != nil:
		return had, err
	case stored.User != key.User:
		return had, state.ErrKeyTaken
	case stored == key && len(had) > 0:
		return had, nil
	}
	sealed, err := m.keys.SealAccessKey(key, m.index.Ring().Key)
	if err != nil {
		return had, err
	}
	return []object.AccessKey{sealed}, nil
}

// replacedKeys returns those that are still in their overlap, the last to end first. An overlap never grows.
func replacedKeys(held, present []object.AccessKey, now time.Time, overlap time.Duration) (replaced []object.AccessKey) {
	latest := object.At(now.Add(overlap))
	for _, key := range held {
		key.Until = min(cmp.Or(key.Until, latest), latest)
		if key.Account == "" && key.Until > object.At(now) && (len(present) == 0 || key.ID != present[0].ID) {
			replaced = append(replaced, key)
		}
	}
	return replaced[:min(len(replaced), maxReplacedKeys)]
}

// accountKeys gives an account that is new to the list a new secret, so no temporary key from before works again.
func (m *member) accountKeys(wanted client.Enrolment, held []object.AccessKey) (keys []object.AccessKey, failure error) {
	for _, account := range wanted.Accounts {
		if at := slices.IndexFunc(held, func(key object.AccessKey) bool { return key.Account == account }); at >= 0 {
			keys = append(keys, held[at])
			continue
		}
		name := wanted.User.Name
		key := object.AccessKey{ID: object.AccountKeyID(name, account), Secret: rand.Text() + rand.Text(), User: name, Account: account}
		key, err := m.keys.SealAccessKey(key, m.index.Ring().Key)
		if failure = cmp.Or(failure, err); err == nil {
			keys = append(keys, key)
		}
	}
	return keys, failure
}
