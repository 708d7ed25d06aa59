package object

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
)

// NullVersion is the ID of a version that was made while versioning was not enabled. A key has at most one.
const NullVersion = "null"

// Versioning is a bucket's setting, in S3's words.
type Versioning string

// A bucket that has had versioning is never Unversioned again.
const (
	Unversioned Versioning = ""
	Enabled     Versioning = "Enabled"
	Suspended   Versioning = "Suspended"
)

// Version is an object's place in the history of its key. It is zero if the bucket was Unversioned.
type Version struct {
	// Sequence orders the versions of a key, as the index took them.
	Sequence uint64 `cbor:"1,keyasint,omitempty"`
	// Named says that the version has an ID of its own, and is not the null one.
	Named  bool `cbor:"2,keyasint,omitempty"`
	Marker bool `cbor:"3,keyasint,omitempty"`
	// Retired is when a newer version took its place, and 0 while it is the latest.
	Retired Timestamp `cbor:"4,keyasint,omitempty"`
	// Follows says that the key had a version when this one was made.
	Follows bool `cbor:"5,keyasint,omitempty"`
}

// Latest says that the key has no newer version.
func (v Version) Latest() bool { return v.Retired == 0 }

// Period is the time from one moment up to another.
type Period struct {
	_           struct{} `cbor:",toarray"`
	From, Until Timestamp
}

// maxGaps bounds an object's record. Older gaps are joined, which claims less of its past and never more.
const maxGaps = 8

// Promote makes an old version the latest again, now that those after it are gone.
func (o *Object) Promote(now Timestamp) {
	if o.Gaps = append(o.Gaps, Period{From: o.Version.Retired, Until: now}); len(o.Gaps) > maxGaps {
		o.Gaps[1].From = o.Gaps[0].From
		o.Gaps = o.Gaps[1:]
	}
	o.Version.Retired = 0
}

// WasLatest says that the version was its key's latest at a moment.
func (o *Object) WasLatest(at Timestamp) bool {
	return o.Modified <= at && (o.Version.Latest() || at < o.Version.Retired) &&
		!slices.ContainsFunc(o.Gaps, func(gap Period) bool { return gap.From <= at && at < gap.Until })
}

// VersionID names the version among those of its key.
func (o *Object) VersionID() string {
	if !o.Version.Named {
		return NullVersion
	}
	return o.PlaceID()
}

// PlaceID has the form of an ID even for a null version, so that a listing can go on after one that
// has been deleted. The time in it keeps an index that is restored from a backup from using an ID again.
func (o *Object) PlaceID() string {
	if o.Version.Sequence == 0 {
		return NullVersion
	}
	return fmt.Sprintf("%016x%016x", o.Version.Sequence, uint64(o.Modified))
}

// SequenceOf reads an ID other than NullVersion.
func SequenceOf(id string) (sequence uint64, valid bool) {
	decoded, err := hex.DecodeString(id)
	if err != nil || len(decoded) != 16 {
		return 0, false
	}
	return binary.BigEndian.Uint64(decoded), true
}

// Undo asks for a page of the work that makes the versions of a past moment current again.
type Undo struct {
	Bucket string    `cbor:"1,keyasint"`
	Prefix string    `cbor:"2,keyasint,omitempty"`
	To     Timestamp `cbor:"3,keyasint"`
	// From is the Next of the page before.
	From   Place `cbor:"4,keyasint,omitzero"`
	DryRun bool  `cbor:"5,keyasint,omitempty"`
}

// Place is where a walk through a bucket's history goes on: at a key, with the versions that are no
// newer than Sequence, or with all if that is 0.
type Place struct {
	Key      string `cbor:"1,keyasint,omitempty"`
	Sequence uint64 `cbor:"2,keyasint,omitempty"`
}

// Remedy is what an Undo does about a key that is not as it was.
type Remedy string

// The remedies. Their texts are sent to clients.
const (
	// Reinstate makes a new version that shares the bytes of the old one.
	Reinstate Remedy = "Restored"
	// Hide puts a delete marker over a key that had no object then.
	Hide Remedy = "Hidden"
	// NoRemedy leaves a key whose version of that moment has been deleted for good, or was never kept.
	NoRemedy Remedy = "Unrecoverable"
)

// Reversal is the remedy for one key.
type Reversal struct {
	Key    string `cbor:"1,keyasint"`
	Remedy Remedy `cbor:"2,keyasint"`
	// Version is the ID of the one to reinstate.
	Version string `cbor:"3,keyasint,omitempty"`
}

// UndoPage is an answer to an Undo.
type UndoPage struct {
	Reversals []Reversal `cbor:"1,keyasint,omitempty"`
	// Unchanged counts the keys that are as they were.
	Unchanged int `cbor:"2,keyasint,omitempty"`
	// Next is zero on the last page.
	Next Place `cbor:"3,keyasint,omitzero"`
}
