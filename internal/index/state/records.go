package state

import (
	"cmp"
	"slices"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// The index's own refusals. Like those of package object, their texts never change.
const (
	// ErrRetired means that the ring has replaced the volume.
	ErrRetired object.Error = "volume retired"
	// ErrNotNeeded means that the ring has no such ordinal at present.
	ErrNotNeeded object.Error = "member not needed"
	// ErrStale means that the command rests on members or a session that have since changed.
	ErrStale object.Error = "the ring has changed"
	// ErrSuperseded means that the index was recovered from another member's copy.
	ErrSuperseded object.Error = "the index was recovered from another copy"
)

// Blob is the record of one encoding of an object's or a part's bytes.
type Blob struct {
	// ID is left out of the stored record, whose key has it.
	ID     object.BlobID `cbor:"1,keyasint,omitzero"`
	Size   int64         `cbor:"2,keyasint,omitempty"`
	Layout codec.Layout  `cbor:"3,keyasint"`
	// Digests holds each position's shard's digest, back to back. An empty blob has no shards.
	Digests []byte `cbor:"4,keyasint,omitempty"`
	// Owed is the positions whose members are known to lack their shard.
	Owed codec.Set `cbor:"5,keyasint,omitempty"`
	// Garbage says that nothing names the blob, and only running reads may still need it.
	Garbage bool `cbor:"6,keyasint,omitempty"`
	// Refusal is why the blob's write did not take effect. A repeat of it gets the same answer.
	Refusal object.Error `cbor:"7,keyasint,omitempty"`
	// Origin is the ID by which parts name the blob, if a reshape has re-encoded it.
	Origin object.BlobID `cbor:"8,keyasint,omitzero"`
	// Order names the members of the blob's group. Before feature.Groups it is always empty.
	Order codec.Order `cbor:"9,keyasint,omitempty"`
	// GroupID names the entry of the table that the blob follows, if any. Order is then never empty.
	GroupID placement.GroupID `cbor:"10,keyasint,omitempty"`
	// Moved is the positions that have changed members since the blob was written.
	Moved codec.Set `cbor:"11,keyasint,omitempty"`
	// Seal has the key that the bytes are encrypted with, if they are. Size is then that of the sealed bytes.
	Seal object.Seal `cbor:"12,keyasint,omitzero"`
	// Version is the ID of the version that the write made, in a versioned bucket. Like Refusal, it is for a repeat.
	Version string `cbor:"13,keyasint,omitempty"`
}

// PartID is the ID by which parts name the blob.
func (b *Blob) PartID() object.BlobID { return cmp.Or(b.Origin, b.ID) }

// Shard returns the name under which one of the group's members keeps its shard.
func (b *Blob) Shard(member int) object.BlobID {
	if position := b.Group().Position(member); b.Moved.Has(position) {
		return b.ID.MovedTo(position)
	}
	return b.ID
}

// Group returns the members that the blob is laid over.
func (b *Blob) Group() codec.Group { return codec.Group{Geometry: b.Layout.Geometry, Order: b.Order} }

// Lacking returns the members that are owed their shard.
func (b *Blob) Lacking() codec.Members { return b.Group().MembersAt(b.Owed) }

// Undecodable says that too many shards are owed for the blob to be read or repaired.
func (b *Blob) Undecodable() bool { return b.Group().Undecodable(b.Lacking()) }

// Digest returns the digest of the shard of one of the group's members.
func (b *Blob) Digest(member int) []byte {
	size, position := len(b.Digests)/b.Layout.Geometry.Members, b.Group().Position(member)
	return b.Digests[position*size : (position+1)*size]
}

// Needs says whether the member should hold a shard of the blob.
func (b *Blob) Needs(member int) bool {
	return !b.Garbage && b.Size > 0 && b.Group().Position(member) >= 0
}

// Ring is the part of the state that is small enough to keep in memory. It is never changed
// once it has been handed out.
type Ring struct {
	Roster
	Tally
	Table Table
}

// Roster says who the members are and what they have been told.
type Roster struct {
	// Epoch grows whenever a volume joins or leaves, or the feature level rises.
	Epoch    uint64          `cbor:"1,keyasint"`
	Settings health.Settings `cbor:"2,keyasint"`
	Writing  codec.Geometry  `cbor:"3,keyasint"`
	// Members is empty until the ring has formed.
	Members     []Member       `cbor:"4,keyasint"`
	Retired     []string       `cbor:"5,keyasint,omitempty"`
	LastSession uint64         `cbor:"6,keyasint,omitempty"`
	LastRepair  *health.Repair `cbor:"7,keyasint,omitempty"`
	// Superseded volumes may join again, but only under a new UUID and with an empty index.
	Superseded []string `cbor:"8,keyasint,omitempty"`
	// Raised is the feature level, once it is above the first; see Level.
	Raised feature.Level `cbor:"9,keyasint,omitempty"`
	// LastRebuild is the last repair of a new volume, from feature.Groups on.
	LastRebuild *health.Repair `cbor:"10,keyasint,omitempty"`
	// Key is the ID of the key that wraps every access key and the key of every new blob, if the ring encrypts.
	Key string `cbor:"11,keyasint,omitempty"`
}

// Member is the record of one ordinal.
type Member struct {
	Volume     string  `cbor:"1,keyasint,omitempty"`
	Rebuilding bool    `cbor:"2,keyasint,omitempty"`
	Session    Session `cbor:"3,keyasint,omitzero"`
}

// Session is a member's right to commit blobs. It is what lets others prove that a shard with no
// record will never get one.
type Session struct {
	ID uint64 `cbor:"1,keyasint"`
	// Serial orders the member's statements of Next and Open.
	Serial uint64 `cbor:"2,keyasint,omitempty"`
	// The member is done with every sequence number below Next, except those in Open.
	Next uint64   `cbor:"3,keyasint,omitempty"`
	Open []uint64 `cbor:"4,keyasint,omitempty"`
}

// Tally counts what the state holds.
type Tally struct {
	// Applied is the log index of the last command.
	Applied uint64  `cbor:"1,keyasint"`
	Classes []Class `cbor:"2,keyasint,omitempty"`
	Objects int64   `cbor:"3,keyasint,omitempty"`
	Bytes   int64   `cbor:"4,keyasint,omitempty"`
	// Changed is the time of the last command.
	Changed object.Timestamp `cbor:"5,keyasint,omitempty"`
	// Term and Checksum are those of the entry at Applied. Either is 0 where it is not known.
	Term     uint64 `cbor:"6,keyasint,omitempty"`
	Checksum uint32 `cbor:"7,keyasint,omitempty"`
	// Versions counts the old versions and the delete markers, and LastVersion is the newest one's sequence.
	Versions    int64  `cbor:"8,keyasint,omitempty"`
	LastVersion uint64 `cbor:"9,keyasint,omitempty"`
	// Seals counts the encrypted blobs, garbage included, by the key that wraps theirs.
	Seals []health.KeyUse `cbor:"10,keyasint,omitempty"`
	// PlainUntil is the last entry at which a ring that encrypts still dealt with something that was not encrypted.
	PlainUntil uint64 `cbor:"11,keyasint,omitempty"`
}

// Class counts the blobs that are alike in who must hold them. Empty blobs have no geometry.
type Class struct {
	Geometry codec.Geometry    `cbor:"1,keyasint"`
	Owed     codec.Set         `cbor:"2,keyasint,omitempty"`
	Garbage  bool              `cbor:"3,keyasint,omitempty"`
	Blobs    int64             `cbor:"4,keyasint"`
	Bytes    int64             `cbor:"5,keyasint"`
	Order    codec.Order       `cbor:"6,keyasint,omitempty"`
	GroupID  placement.GroupID `cbor:"7,keyasint,omitempty"`
}

// Group is that of the class's blobs.
func (c Class) Group() codec.Group { return codec.Group{Geometry: c.Geometry, Order: c.Order} }

// Lacking returns the members that are owed their shards.
func (c Class) Lacking() codec.Members { return c.Group().MembersAt(c.Owed) }

// Undecodable is as for each of the class's blobs.
func (c Class) Undecodable() bool { return c.Group().Undecodable(c.Lacking()) }

// HoldsData says whether the class's blobs have shards that someone may ask for.
func (c Class) HoldsData() bool { return !c.Garbage && c.Bytes > 0 }

// Formed says whether the ring has its founders.
func (r *Roster) Formed() bool { return len(r.Members) > 0 }

// Has says whether volume is the ordinal's present one.
func (r *Roster) Has(ordinal int, volume string) bool {
	return volume != "" && ordinal >= 0 && ordinal < len(r.Members) && r.Members[ordinal].Volume == volume
}

// Rebuilding returns the members that may lack any shard.
func (r *Roster) Rebuilding() codec.Members {
	var set codec.Members
	for ordinal, member := range r.Members {
		if member.Rebuilding {
			set = set.With(ordinal)
		}
	}
	return set
}

// Settled says that the blob, if it has no record, will never get one. Once true it stays true,
// so an old copy of the roster is as safe to ask as the newest.
func (r *Roster) Settled(id object.BlobID) bool {
	if id.Session > r.LastSession {
		return false
	}
	for _, member := range r.Members {
		if session := member.Session; session.ID == id.Session {
			return id.Sequence < session.Next && !slices.Contains(session.Open, id.Sequence)
		}
	}
	return true
}

// Needed is the number of members that the settings or some blob still need.
func (r *Ring) Needed() int {
	needed := max(r.Settings.Size(), r.Writing.Members)
	for _, group := range r.Table.Groups {
		needed = max(needed, group.Target().Span())
	}
	for _, class := range r.Classes {
		needed = max(needed, class.Group().Span())
	}
	return needed
}
