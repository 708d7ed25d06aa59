package health

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
)

// MemberCondition sums up a member in one word.
type MemberCondition string

// The conditions of a member.
const (
	// Whole is a member that is in touch with the leader, has every shard, and votes unless the ring has a width.
	Whole MemberCondition = "Whole"
	// Starting is a member that answers, but is not yet a full part of the index.
	Starting MemberCondition = "Starting"
	// Unreachable is a member that gave no report. Its volume may be intact.
	Unreachable MemberCondition = "Unreachable"
	// Rebuilding is a member whose volume is a replacement, and may lack any shard.
	Rebuilding MemberCondition = "Rebuilding"
	// CatchingUp is a member that is owed shards, or was left out of blobs, that the index knows of.
	CatchingUp MemberCondition = "CatchingUp"
	// Refused is a member in PhaseRefused.
	Refused MemberCondition = "Refused"
	// Retired is a member in PhaseRetired.
	Retired MemberCondition = "Retired"
	// Failed is a member in PhaseFailed.
	Failed MemberCondition = "Failed"
	// Hung is a member with DiskHung.
	Hung MemberCondition = "Hung"
	// Slow is a member with DiskSlow. It still holds its shards, and votes.
	Slow MemberCondition = "Slow"
)

// MemberState is one member, as its own report and the newest record of the ring show it.
type MemberState struct {
	Ordinal   int
	Condition MemberCondition
	// Problem says why the member is not whole.
	Problem string
	// Report is nil if the member is unreachable.
	Report *Report
	// Serves says that the member is current with the index, on the volume that the index knows.
	Serves bool
	// Votes says that it serves and counts toward the quorum.
	Votes bool
	// Holds says that it serves and can be counted on for every shard that it is not owed.
	Holds bool
	// Wiped says that it runs on an empty volume in place of the one that the ring knows.
	Wiped bool
	// OwedBlobs counts the blobs whose shard the member is known to lack.
	OwedBlobs int64
	// MissedBlobs counts those that were written over a narrower group, without the member.
	MissedBlobs int64
	// ShortBytes is how much larger a volume that is being rebuilt would have to be.
	ShortBytes int64
	// TooOld says that the member's build lacks the ring's feature level.
	TooOld bool
	// Vacant says that the member has no position and no vote. Healed says that it has no position
	// because others have taken them in its absence.
	Vacant, Healed bool
}

func assessMember(ordinal int, seen Observation, ring *Ring) MemberState {
	m := MemberState{Ordinal: ordinal, Report: at(seen.Reports, ordinal)}
	var record Member
	if ring != nil {
		record = at(ring.Members, ordinal)
		m.countBlobs(ring, record)
		m.TooOld = m.Report != nil && m.Report.Level.OrFirst() < ring.Level
	}
	if r := m.Report; r != nil {
		m.Serves = r.Phase == PhaseJoined && r.HasLeader && record.Volume != "" && r.Volume == record.Volume
		m.Votes = m.Serves && record.Voter
		m.Holds = m.Serves && !record.Rebuilding
		hadVolume := record.Volume != "" || (ring == nil && seen.foundedWith(ordinal))
		m.Wiped = r.Phase == PhaseEmpty && hadVolume && !seen.isFounder(r)
	}
	m.Condition, m.Problem = m.describe(record, ring == nil || ring.Table == nil)
	return m
}

func (m *MemberState) countBlobs(ring *Ring, record Member) {
	var shardBytes int64
	for _, class := range ring.Classes {
		if slices.Contains(class.Owed, m.Ordinal) {
			m.OwedBlobs += class.Blobs
		}
		if group := class.Group(); group.Position(m.Ordinal) >= 0 {
			if slices.Contains(class.Leaving, m.Ordinal) {
				continue
			}
			shardBytes += class.Bytes / int64(max(1, group.Geometry.DataSymbols)) * int64(group.Geometry.Alpha)
		} else if class.Narrow() && ring.Table == nil && m.Ordinal < ring.Writing.Members && record.Volume != "" {
			m.MissedBlobs += class.Blobs
		}
	}
	if r := m.Report; r != nil && record.Rebuilding && r.CapacityBytes > 0 {
		m.ShortBytes = max(0, shardBytes-r.ShardBytes-r.FreeBytes)
	}
}

func (m MemberState) describe(record Member, mustVote bool) (MemberCondition, string) {
	switch r := m.Report; {
	case r == nil:
		return Unreachable, "it does not answer"
	case r.Phase == PhaseRefused:
		return Refused, r.Problem
	case m.TooOld:
		return Refused, "its release lacks the ring's feature level, so the other members turn it away"
	case r.Phase == PhaseRetired:
		return Retired, r.Problem
	case r.Disk == DiskHung:
		return Hung, r.Problem
	case r.Phase == PhaseFailed:
		return Failed, r.Problem
	case r.Disk == DiskSlow && !m.Wiped && !record.Rebuilding:
		return Slow, r.Problem
	case m.Wiped:
		return Rebuilding, "its volume is empty, and waits for the index to take it in"
	case m.ShortBytes > 0:
		return Rebuilding, fmt.Sprintf("its volume is too small: give it %d MiB more", roundedMebibytes(m.ShortBytes))
	case record.Rebuilding && r.Problem != "":
		return Rebuilding, r.Problem
	case record.Rebuilding:
		return Rebuilding, "its volume is a replacement, and does not have every shard yet"
	case r.Phase == PhaseEmpty:
		return Starting, "it has not joined the ring yet"
	case r.Phase != PhaseJoined || r.Volume != record.Volume:
		return Starting, cmp.Or(r.Problem, "its copy of the index is not current")
	case !m.Serves:
		return Starting, "it is not in touch with the index's leader"
	case m.OwedBlobs > 0:
		return CatchingUp, "it lacks some of its shards"
	case m.MissedBlobs > 0:
		return CatchingUp, "data that was written without it is re-encoded once all members are well"
	case r.Repair != nil:
		return CatchingUp, "its repair is being recorded"
	case mustVote && !m.Votes:
		return Starting, "it does not vote in the index yet"
	}
	return Whole, ""
}

// roundedMebibytes rounds up to a power of two, so that a message seldom changes.
func roundedMebibytes(bytes int64) int64 { return 1 << bits.Len64(uint64(bytes-1)>>20) }

// at returns the zero value past the end of a list by ordinal.
func at[T any](list []T, ordinal int) (entry T) {
	if ordinal < len(list) {
		return list[ordinal]
	}
	return entry
}
