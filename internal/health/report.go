// Package health turns members' reports into a ring's state, and says what is safe to do to it.
// It reads no clock and calls nothing.
package health

import (
	"slices"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/placement"
)

// Phase is how far a member has come with the volume that it runs on.
type Phase string

// The phases of a member.
const (
	// PhaseEmpty is a volume that has never been part of the ring. The member waits for the
	// ring to form, or for the index to take it in as a replacement.
	PhaseEmpty Phase = "Empty"
	// PhaseJoining is a volume with the ring's data whose copy of the index is not current.
	PhaseJoining Phase = "Joining"
	// PhaseJoined is a member that has caught up with the index since it started.
	PhaseJoined Phase = "Joined"
	// PhaseRefused is a volume of another ring or ordinal, of a newer format, or in use by
	// another process. It is left untouched, and needs a person.
	PhaseRefused Phase = "Refused"
	// PhaseRetired is a volume that the ring has replaced. Only a person can revive it.
	PhaseRetired Phase = "Retired"
	// PhaseFailed is a volume that gives I/O errors.
	PhaseFailed Phase = "Failed"
	// PhaseClosing is a member that has been told to close its volume, and may still write to it.
	PhaseClosing Phase = "Closing"
	// PhaseClosed is a member whose process will not touch its volume again.
	PhaseClosed Phase = "Closed"
)

// DiskState is what ails a disk that gives no errors. It is empty for one that is well.
type DiskState string

// The states of a sick disk.
const (
	// DiskSlow is far slower than the other members' disks, so writes and chains go round it.
	DiskSlow DiskState = "Slow"
	// DiskHung does not answer. Its member is in PhaseFailed meanwhile.
	DiskHung DiskState = "Hung"
)

// Stall is a background job that has work to do, and makes no progress.
type Stall struct {
	// Job is a word such as "scrub" or "repair".
	Job     string
	Problem string
}

// ElectionTime is how long a member may lack a leader before that counts as an outage. It allows
// for a split vote, and is well within the time that a request waits for a leader.
const ElectionTime = 5 * time.Second

// Report is what one member says of itself and of the ring. Field names are the wire format.
type Report struct {
	Ordinal int
	Phase   Phase
	// Problem explains the phases Refused, Retired and Failed, a sick disk, and what keeps a member
	// from joining.
	Problem string
	// Level is the highest feature level of the member's build.
	Level feature.Level
	// HandsOver says that the member's build can be told to close its volume, and to revive one.
	HandsOver bool
	// Blank says that the member's folder is empty, and refused because it may not write there.
	Blank bool
	Disk  DiskState
	// CommitsStall says that the member leads, and that its entries wait for seconds in vain.
	CommitsStall bool
	// WriteProblem says why a put through this member would be refused now, if it would.
	WriteProblem string
	Stalls       []Stall
	// Volume is the UUID under which the member votes.
	Volume string
	// HasLeader says that the member is in touch with the index's leader, or is the leader.
	HasLeader bool
	IsLeader  bool
	// Hears has the other members that answer this one's pings.
	Hears []int
	// Electing says that the member has lost its leader within the last ElectionTime.
	Electing bool
	// Ring is the member's copy of the index's record, and nil if it has none yet.
	Ring *Ring
	// CapacityBytes and FreeBytes are the volume's; ShardBytes is what its shards hold.
	CapacityBytes, FreeBytes, ShardBytes int64
	// Full says that the volume refuses new shards.
	Full bool
	// Repair is the rebuild or catch-up that the member is running, if any.
	Repair *Repair
	Scrub  Scrub
	// ReshapeBytesPerSecond is how fast this member is re-encoding data.
	ReshapeBytesPerSecond int64
	// MoveBytesPerSecond is how fast it is taking over the shards of other members.
	MoveBytesPerSecond int64
	// LostObjects is the leader's count of objects with a blob that cannot be decoded.
	LostObjects int64

	// Keys has the IDs of the encryption keys in the member's mounted Secret, the newest last.
	Keys []string `cbor:",omitempty"`
	// PlainTraces says that the ring encrypts, and that the volume may still hold something from before.
	PlainTraces bool `cbor:",omitempty"`
	// Flows is what its running repair and moves have sent over each link. Only a member that asks is told.
	Flows []Link `cbor:",omitempty"`
	// Node is where the member runs, if it has been told.
	Node string `cbor:",omitempty"`
}

// Ring is the index's record of the ring. Of several copies, the one with the highest Applied
// is the newest.
type Ring struct {
	Applied  uint64
	Settings Settings
	// Writing is the geometry of new blobs. It becomes Settings.Geometry once every member of
	// that geometry has joined.
	Writing codec.Geometry
	// Members has an entry for each ordinal that the ring still needs, which during a reshape
	// may be more than Settings.Size.
	Members []Member
	// Classes accounts for every blob that holds data.
	Classes        []Class
	Objects, Bytes int64
	// LastRebuild is the last repair of a new volume, which no later catch-up replaces.
	LastRepair, LastRebuild *Repair
	// Level is the feature level in force.
	Level feature.Level
	// Sites is what the steerer has said of the members, by ordinal.
	Sites []placement.Site `cbor:",omitempty"`
	// Table is nil unless the ring has a width.
	Table *Table `cbor:",omitempty"`
	// Encryption is nil until the ring has a key.
	Encryption *Encryption `cbor:",omitempty"`
}

// Encryption is how far a ring's data is under its present key.
type Encryption struct {
	// Key is the ID of the one that new data gets.
	Key  string
	Uses []KeyUse
	// PlainBlobs and PlainBytes have yet to be encrypted.
	PlainBlobs, PlainBytes int64
}

// Needed returns the IDs of the keys without which something cannot be read.
func (e *Encryption) Needed() []string {
	needed := []string{e.Key}
	for _, use := range e.Uses {
		if use.Key != "" && use.Key != e.Key {
			needed = append(needed, use.Key)
		}
	}
	return needed
}

// KeyUse counts the blobs whose keys one key wraps. It is stored in the index.
type KeyUse struct {
	// Key is empty for the keys of clients.
	Key   string `cbor:"1,keyasint,omitempty"`
	Blobs int64  `cbor:"2,keyasint"`
	Bytes int64  `cbor:"3,keyasint"`
}

// Table is where the index wants the blobs of a ring with a width.
type Table struct {
	// Orders has the groups that take new blobs.
	Orders []codec.Order
	// Lost lists the members whose positions go to others.
	Lost []int
	// Balanced and Obstacle are as in placement.Table.
	Balanced bool
	Obstacle string
	// Planned is the bytes of shards that had to move when the groups last changed.
	Planned int64
	// Voters is how many members should vote.
	Voters int
}

// Member is the index's record of one ordinal.
type Member struct {
	// Volume is empty for a new ordinal that has not joined yet.
	Volume string
	// Voter says that the member counts toward the index's quorum.
	Voter bool
	// Rebuilding says that the volume is a replacement, which may lack any shard.
	Rebuilding bool
}

// Class counts the blobs that share a group and lack the same shards.
type Class struct {
	// Geometry is that of blobs on the first n members.
	Geometry codec.Geometry `cbor:",omitzero"`
	// Narrowed takes its place for blobs that were written while members were away. An older
	// operator then sees no geometry that it knows, and finds no step safe.
	Narrowed codec.Group `cbor:",omitzero"`
	// Placed takes it for blobs in a group of the table.
	Placed codec.Group `cbor:",omitzero"`
	// Leaving lists the members whose shards are to move to others. Stray says that the blobs cannot
	// follow the table, and are re-encoded.
	Leaving []int `cbor:",omitempty"`
	Stray   bool  `cbor:",omitempty"`
	// Owed lists the members that are known to lack their shard of these blobs.
	Owed []int `cbor:",omitempty"`
	// Bytes is the blobs' size before coding.
	Blobs, Bytes int64
}

// Group is that of the class's blobs.
func (c Class) Group() codec.Group {
	if c.Narrow() {
		return c.Narrowed
	}
	if c.Placed.Order != "" {
		return c.Placed
	}
	return codec.Group{Geometry: c.Geometry}
}

// Narrow says that the blobs have yet to be given the ring's full width.
func (c Class) Narrow() bool { return c.Narrowed.Order != "" }

// Settings is the part of a ring's spec that reaches its members through the index, so that it
// changes with no restart.
type Settings struct {
	Geometry codec.Geometry
	// RepairBytesPerSecond caps what each member restores or re-encodes; 0 means no cap.
	RepairBytesPerSecond int64
	// UrgentRepairs keeps repairs from yielding to clients.
	UrgentRepairs bool
	// ScrubInterval is the time in which each shard is checked once; 0 means never.
	ScrubInterval time.Duration
	// UploadExpiry is the age at which an unfinished multipart upload goes; 0 means never.
	UploadExpiry time.Duration
	// DirectReads fetches symbols from their holders in parallel rather than along the chain.
	DirectReads bool

	// Members is set if the ring has a width, which Geometry.Members then is.
	Members int `cbor:",omitempty" json:",omitempty"`
	// HealAfter is how long a member of such a ring may be away before others take its positions; 0 means for ever.
	HealAfter time.Duration `cbor:",omitempty" json:",omitempty"`

	// PublicAccess lets buckets and objects be opened to callers that no rule names.
	PublicAccess bool `cbor:",omitempty" json:",omitempty"`
}

// Size is the number of members.
func (s Settings) Size() int { return max(s.Members, s.Geometry.Members) }

// WithoutWidth returns the settings of a ring that has only as many members as a blob spans.
func (s Settings) WithoutWidth() Settings {
	s.Members, s.HealAfter = 0, 0
	return s
}

// Repair is the progress, or the result, of restoring one member's shards.
type Repair struct {
	Member int
	// BytesTotal is the size of the shards to restore, as far as it is known.
	BytesTotal, BytesRestored int64
	// Links has the bytes of symbols that the receiver counted on each link, nearest first.
	Links   []Link
	Elapsed time.Duration
	// Finished is in milliseconds since the Unix epoch, and 0 while the repair runs.
	Finished int64
}

// Link is the traffic from one member to another.
type Link struct {
	From, To int
	Bytes    int64
}

// AddLink adds traffic to a list that has each link once, and none that is idle.
func AddLink(links []Link, more Link) []Link {
	if i := slices.IndexFunc(links, func(known Link) bool { return known.From == more.From && known.To == more.To }); i >= 0 {
		links[i].Bytes += more.Bytes
	} else if more.Bytes > 0 {
		links = append(links, more)
	}
	return links
}

// Scrub is the state of a member's checking of its own shards.
type Scrub struct {
	// Started is when the latest pass began, and Finished when the last full pass ended. Both are
	// in milliseconds since the Unix epoch, or 0.
	Started, Finished int64
	// Findings counts the damaged or missing shards found since the member started.
	Findings int64
}

// PassedSince says that a whole pass has both begun and ended since an earlier report of the same
// joined member. One that was running then has not looked at all shards as they are now.
func (s Scrub) PassedSince(before Scrub) bool {
	return s.Started != before.Started && s.Finished != before.Finished && s.Finished >= s.Started
}
