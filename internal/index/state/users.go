package state

import (
	"cmp"

	"ringstore.io/ringstore/internal/object"
)

// SetUser replaces a user and all its keys.
type SetUser struct {
	// User's KeyIDs follow from Keys.
	User object.User        `cbor:"1,keyasint"`
	Keys []object.AccessKey `cbor:"2,keyasint,omitempty"`
}

// User returns a user with its keys as they are stored, or nil.
func (v *View) User(name string) *SetUser {
	user := Load[object.User](v, textKey(tableUser, name))
	if user == nil {
		return nil
	}
	found := &SetUser{User: *user}
	for _, id := range user.KeyIDs {
		if key := Load[object.AccessKey](v, textKey(tableKey, id)); key != nil {
			found.Keys = append(found.Keys, *key)
		}
	}
	return found
}

// UserNames lists the users.
func (v *View) UserNames() (names []string) {
	for _, user := range loadAll[object.User](v, []byte{tableUser}) {
		names = append(names, user.Name)
	}
	return names
}

// Issuer is zero until the ring has been told of one.
func (v *View) Issuer() object.Issuer {
	return *cmp.Or(Load[object.Issuer](v, []byte{tableIssuer}), &object.Issuer{})
}

func (v *View) findAccessKey(id string, answer *Answer) error {
	missing := func() object.Error { return object.ErrNoSuchAccessKey }
	if err := require(&answer.AccessKey, Load[object.AccessKey](v, textKey(tableKey, id)), missing); err != nil || answer.AccessKey.User == "" {
		return err
	}
	return require(&answer.User, Load[object.User](v, textKey(tableUser, answer.AccessKey.User)), missing)
}

// admitKey refuses a key whose ID is another's, or that is not wrapped by the ring's present key.
func (c *Change) admitKey(key *object.AccessKey) object.Error {
	if held := Load[object.AccessKey](&c.View, textKey(tableKey, key.ID)); held != nil && (held.Owner != key.Owner || held.User != key.User) {
		return ErrKeyTaken
	}
	if key.Seal.Key != c.ring.Key {
		if key.Secret != "" {
			c.ring.PlainUntil = c.ring.Applied // The log has the secret.
		}
		return ErrStale
	}
	return Accepted
}

func (c *Change) setUser(command *SetUser) object.Error {
	user, refusal := command.User, Accepted
	user.KeyIDs = nil
	for _, key := range command.Keys {
		user.KeyIDs, refusal = append(user.KeyIDs, key.ID), cmp.Or(refusal, c.admitKey(&key))
	}
	// A member that was hung may pass on an old request.
	if held := c.User(user.Name); held != nil && held.User.UID == user.UID && held.User.Generation > user.Generation {
		return ErrStale
	}
	if refusal != Accepted {
		return refusal
	}
	c.removeUser(user.Name)
	for _, key := range command.Keys {
		save(c, textKey(tableKey, key.ID), &key)
	}
	save(c, textKey(tableUser, user.Name), &user)
	return Accepted
}

func (c *Change) removeUser(name string) {
	if held := c.User(name); held != nil {
		for _, key := range held.Keys {
			c.remove(textKey(tableKey, key.ID))
		}
		c.remove(textKey(tableUser, name))
	}
}
