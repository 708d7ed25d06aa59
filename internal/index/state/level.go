package state

import (
	"fmt"
	"slices"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// ErrLevel means that a command needs a higher feature level than the ring has.
const ErrLevel = object.ErrLevel

// Level is the feature level in force.
func (r *Roster) Level() feature.Level { return r.Raised.OrFirst() }

// Require says why the ring cannot use a level's features yet.
func (r *Roster) Require(level feature.Level) error {
	if level <= r.Level() {
		return nil
	}
	return fmt.Errorf("%w: this needs level %d, and the ring stays at %d until every member is upgraded and spec.upgrade.hold is off",
		ErrLevel, level, r.Level())
}

// Level is the lowest at which every member knows all of the command. A Raise has none of its own:
// its proposer asks the members.
func (c *Command) Level() feature.Level {
	var blob Blob
	var settings health.Settings
	var metadata object.Metadata
	switch {
	case c.Store != nil:
		blob, metadata = c.Store.Written.Blob, c.Store.Put.Metadata
	case c.CreateUpload != nil:
		metadata = c.CreateUpload.Upload.Metadata
	case c.Recode != nil:
		blob = c.Recode.Written.Blob
	case c.Configure != nil:
		settings = *c.Configure
	case c.Found != nil:
		settings = c.Found.Settings
	}
	switch {
	case c.SetUser != nil, c.RemoveUsers != nil, c.Trust != nil:
		return feature.Users
	case c.needsHistory(), !blob.Seal.IsZero(), metadata.Lock != object.Lock{}, metadata.Encrypted, metadata.CustomerProof != nil:
		return feature.History
	case c.SetRules != nil, c.SetACL != nil, metadata.ACL != object.Private, metadata.StorageClass != "", settings.PublicAccess:
		return feature.Sharing
	case c.Place != nil, c.Locate != nil, c.Regroup != nil, c.Move != nil, blob.GroupID != 0, settings != settings.WithoutWidth():
		return feature.Placement
	case blob.Order != "":
		return feature.Groups
	}
	return feature.First
}

func (c *Command) needsHistory() bool {
	switch {
	case c.Delete != nil && slices.ContainsFunc(c.Delete.Keys, func(d object.Deletion) bool { return d.Version != "" || d.Waiver != object.Waiver{} }):
		return true
	case c.SetRules != nil:
		return c.SetRules.Part >= object.VersioningPart || c.SetRules.To.Declared.History != object.History{}
	case c.Tag != nil:
		return c.Tag.Name.Version != ""
	case c.SetACL != nil:
		return c.SetACL.Name.Version != ""
	case c.Grant != nil:
		return !c.Grant.Key.Seal.IsZero()
	}
	return c.Passed != 0 || c.CreateLocked != nil || c.SetLock != nil || c.Expire != nil || c.Revert != nil || c.Rekey != nil || c.Rewrap != nil
}

// DecodeCommand fails with ErrNewer at any field that this build does not know. A member that
// passed over one would come to another state than a member that knows it.
func DecodeCommand(encoded []byte) (*Command, error) {
	var command Command
	if err := wire.DecodeStrictly(encoded, &command); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNewer, err)
	}
	if command.Raise > feature.Latest {
		return nil, fmt.Errorf("%w: feature level %d is above this release's %d", ErrNewer, command.Raise, feature.Latest)
	}
	return &command, nil
}

func (c *Change) raise(level feature.Level) object.Error {
	if !c.ring.Formed() {
		return object.ErrUnavailable
	}
	if level > c.ring.Level() {
		c.ring.Raised = level
		// Writes in flight were judged by the old level's rule.
		c.ring.Epoch++
	}
	return Accepted
}
