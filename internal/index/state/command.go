package state

import (
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// Command is one entry of the log. Exactly one field after Passed is set.
type Command struct {
	// Time is the proposer's clock. Applying a command reads none.
	Time object.Timestamp `cbor:"1,keyasint"`
	// Passed is set from feature.History on, if the command is Timed. Even if one member's clock is wrong,
	// Passed has then come, and Time is not in the past. So periods begin at Time, and end by Passed.
	Passed object.Timestamp `cbor:"32,keyasint,omitempty"`

	Store        *Store             `cbor:"2,keyasint,omitempty"`
	Delete       *Delete            `cbor:"3,keyasint,omitempty"`
	Tag          *Tag               `cbor:"4,keyasint,omitempty"`
	CreateBucket *object.Bucket     `cbor:"5,keyasint,omitempty"`
	DeleteBucket *string            `cbor:"6,keyasint,omitempty"`
	CreateUpload *CreateUpload      `cbor:"7,keyasint,omitempty"`
	Complete     *object.Completion `cbor:"8,keyasint,omitempty"`
	Abort        *object.UploadName `cbor:"9,keyasint,omitempty"`
	Grant        *Grant             `cbor:"10,keyasint,omitempty"`
	Revoke       *string            `cbor:"11,keyasint,omitempty"`

	Found     *Found           `cbor:"12,keyasint,omitempty"`
	Configure *health.Settings `cbor:"13,keyasint,omitempty"`
	// Admit makes the volume its ordinal's, and retires the one before it.
	Admit *Seat `cbor:"14,keyasint,omitempty"`
	// Shed drops the ordinals from this one on, if nothing needs them.
	Shed *int `cbor:"15,keyasint,omitempty"`
	// OpenSession gives the member a new session, which ends its last.
	OpenSession  *Seat    `cbor:"16,keyasint,omitempty"`
	Settle       *Session `cbor:"17,keyasint,omitempty"`
	CloseSession *uint64  `cbor:"18,keyasint,omitempty"`

	// Owe and Restore say that the member lacks these shards, and that it holds them again.
	Owe     *Shards `cbor:"19,keyasint,omitempty"`
	Restore *Shards `cbor:"20,keyasint,omitempty"`
	// Repaired says that the member holds every shard that it is not owed.
	Repaired *Repaired `cbor:"21,keyasint,omitempty"`
	// Purge drops the records of garbage, which makes its shards spare.
	Purge  []object.BlobID `cbor:"22,keyasint,omitempty"`
	Recode *Recode         `cbor:"23,keyasint,omitempty"`
	// Recover leaves this volume the only one in the index.
	Recover *Seat `cbor:"24,keyasint,omitempty"`
	// Raise puts a feature level in force, unless a higher one is.
	Raise feature.Level `cbor:"25,keyasint,omitempty"`

	// Place replaces the table of the same version.
	Place *Table `cbor:"26,keyasint,omitempty"`
	// Locate replaces the table's sites.
	Locate  []placement.Site `cbor:"27,keyasint,omitempty"`
	Regroup *Regroup         `cbor:"28,keyasint,omitempty"`
	Move    *Move            `cbor:"29,keyasint,omitempty"`

	SetRules *object.RulesChange `cbor:"30,keyasint,omitempty"`
	SetACL   *object.ACLChange   `cbor:"31,keyasint,omitempty"`

	// CreateLocked is CreateBucket with object lock.
	CreateLocked *object.Bucket     `cbor:"33,keyasint,omitempty"`
	SetLock      *object.LockChange `cbor:"34,keyasint,omitempty"`
	Expire       *Expire            `cbor:"35,keyasint,omitempty"`
	Revert       *Revert            `cbor:"36,keyasint,omitempty"`
	Rekey        *Rekey             `cbor:"37,keyasint,omitempty"`
	Rewrap       []Rewrapped        `cbor:"38,keyasint,omitempty"`

	SetUser     *SetUser       `cbor:"39,keyasint,omitempty"`
	RemoveUsers []string       `cbor:"40,keyasint,omitempty"`
	Trust       *object.Issuer `cbor:"41,keyasint,omitempty"`
}

// Regroup hands blobs to a group that is splitting off theirs. No shard moves.
type Regroup struct {
	To    placement.GroupID `cbor:"1,keyasint"`
	Blobs []object.BlobID   `cbor:"2,keyasint"`
}

// Move says that a member has synced the shards of a position that the table gives it. It takes the
// old holder's place in the blobs' records.
type Move struct {
	Seat Seat `cbor:"1,keyasint"`
	// Ticket is an ID of the member's session, which it ends when it no longer awaits this command.
	Ticket   object.BlobID     `cbor:"2,keyasint"`
	Group    placement.GroupID `cbor:"3,keyasint"`
	Position int               `cbor:"4,keyasint"`
	Blobs    []object.BlobID   `cbor:"5,keyasint"`
}

// Written is a blob whose shards are synced on the members that it is not owed to.
type Written struct {
	Blob Blob `cbor:"1,keyasint"`
	// Epoch is that of the roster against which the writer checked those members' volumes.
	Epoch uint64 `cbor:"2,keyasint"`
}

// Store makes a blob an object, or a part of an upload.
type Store struct {
	Written     Written            `cbor:"1,keyasint"`
	Put         object.Put         `cbor:"2,keyasint"`
	Fingerprint object.Fingerprint `cbor:"3,keyasint"`
}

// Recode puts a blob in the place of another with the same bytes, or if it has a seal, with those bytes encrypted.
type Recode struct {
	Written Written       `cbor:"1,keyasint"`
	Old     object.BlobID `cbor:"2,keyasint"`
}

// Delete removes keys from a bucket.
type Delete struct {
	Bucket string            `cbor:"1,keyasint"`
	Keys   []object.Deletion `cbor:"2,keyasint"`
}

// Tag replaces the tags of an object, or with no key, those of a bucket.
type Tag struct {
	Name object.Name  `cbor:"1,keyasint"`
	Tags []object.Tag `cbor:"2,keyasint,omitempty"`
}

// CreateUpload starts a multipart upload.
type CreateUpload struct {
	Bucket string        `cbor:"1,keyasint"`
	Upload object.Upload `cbor:"2,keyasint"`
}

// Grant makes a key its owner's only one, and sees that its bucket exists with this quota.
type Grant struct {
	Key        object.AccessKey `cbor:"1,keyasint"`
	QuotaBytes int64            `cbor:"2,keyasint,omitempty"`
}

// Found gives a new ring its first members.
type Found struct {
	Founders []string        `cbor:"1,keyasint"`
	Settings health.Settings `cbor:"2,keyasint"`
}

// Seat is a volume at an ordinal.
type Seat struct {
	Ordinal int    `cbor:"1,keyasint"`
	Volume  string `cbor:"2,keyasint"`
}

// Shards names one member's shards of some blobs.
type Shards struct {
	Seat  Seat            `cbor:"1,keyasint"`
	Blobs []object.BlobID `cbor:"2,keyasint"`
}

// Repaired ends a repair, with its figures if they are worth keeping.
type Repaired struct {
	Seat   Seat           `cbor:"1,keyasint"`
	Repair *health.Repair `cbor:"2,keyasint,omitempty"`
}

// Result is what a command did.
type Result struct {
	// Index is the command's place in the log.
	Index   uint64       `cbor:"1,keyasint"`
	Refusal object.Error `cbor:"2,keyasint,omitempty"`
	// Refusals has an entry for each key of a Delete or a Revert.
	Refusals []object.Error `cbor:"3,keyasint,omitempty"`
	// Object is what a Complete made, without its parts.
	Object  *object.Object `cbor:"4,keyasint,omitempty"`
	Session uint64         `cbor:"5,keyasint,omitempty"`
	// Version is the ID of what a Store made in a versioned bucket.
	Version string `cbor:"6,keyasint,omitempty"`
	// Markers has, for each key of a Delete in a versioned bucket, the ID of the marker that it made or removed.
	Markers []string `cbor:"7,keyasint,omitempty"`
}

// Repeatable says whether the command may be proposed again when its fate is unknown. A second
// Delete, say, might remove an object that was put after the first.
func (c *Command) Repeatable() bool {
	return c.Store != nil || c.Recode != nil || c.Found != nil || c.Admit != nil || c.OpenSession != nil ||
		c.Settle != nil || c.Owe != nil || c.Restore != nil || c.Repaired != nil || c.Purge != nil || c.Raise != 0 ||
		c.Place != nil || c.Regroup != nil || c.Move != nil || c.Rewrap != nil
}

// Timed says that the command begins a period, or depends on the end of one.
func (c *Command) Timed() bool {
	return c.Store != nil || c.Complete != nil || c.Delete != nil || c.SetLock != nil || c.Expire != nil || c.Revert != nil
}

// Claimed lists the blobs whose records the command may make count on a member's shard.
func (c *Command) Claimed(member int) []object.BlobID {
	switch {
	case c.Store != nil:
		return []object.BlobID{c.Store.Written.Blob.ID}
	case c.Recode != nil:
		return []object.BlobID{c.Recode.Written.Blob.ID}
	case c.Restore != nil && c.Restore.Seat.Ordinal == member:
		return c.Restore.Blobs
	case c.Move != nil && c.Move.Seat.Ordinal == member:
		return c.Move.Blobs
	}
	return nil
}
