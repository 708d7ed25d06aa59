package health

import (
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/codec"
)

// Observation is what was seen of a ring at one moment.
type Observation struct {
	// Want is the geometry in the spec.
	Want codec.Geometry
	// Members is as in the spec's Settings.
	Members int
	// Founders lists the volumes that the ring formed from, by ordinal. It is empty before that.
	Founders []string
	// Reports is by ordinal, with nil for a member that is unreachable.
	Reports []*Report
}

func (o Observation) isFounder(r *Report) bool {
	return r != nil && r.Volume != "" && slices.Contains(o.Founders, r.Volume)
}

func (o Observation) foundedWith(ordinal int) bool { return ordinal < len(o.Founders) }

// State is what the reports prove about a ring.
type State struct {
	// Ring is the newest record of the ring, and nil if no member that answered has one.
	Ring *Ring
	// Members has an entry for each ordinal that the spec wants or the ring still needs.
	Members []MemberState

	// Forming says that the ring has yet to write its first record.
	Forming bool
	// Available says that the ring takes writes, and serves every blob that is not lost.
	Available bool
	// WriteProblem says why no write can commit now, although enough members serve.
	WriteProblem string
	// Whole says that every member is, and that all data has its full width.
	Whole bool
	// QuorumLost says that too few voters are running on their volumes to elect a leader.
	QuorumLost bool

	// DataLoss says that some blobs cannot be decoded even if every unreachable member returns.
	DataLoss bool
	// LostMembers lists the members that lack their shards of those blobs.
	LostMembers []int
	// LostObjects is the leader's count. Without one it is the most that the lost blobs can
	// belong to, and 0 if the index is gone as well.
	LostObjects int64

	// FaultTolerance is how many members, whichever they are, the ring can lose once it is whole.
	// RemainingTolerance is how many more it can lose now. Neither is negative.
	FaultTolerance, RemainingTolerance int

	// NarrowBlobs counts the blobs that were written over fewer members than the ring has, and
	// have yet to be re-encoded. NarrowBytes is their size before coding.
	NarrowBlobs, NarrowBytes int64

	// Repairs lists the rebuilds and catch-ups that are running.
	Repairs []Repair
	// CapacityBytes and UsedBytes are summed over the volumes of the members that answered.
	CapacityBytes, UsedBytes int64

	// Reshaping says that the ring or some of its data does not have the wanted geometry yet.
	Reshaping bool
	// ReshapeDone is the share of the data, from 0 to 1, that has it.
	ReshapeDone float64
	// ReshapeLeft is the time that the rest takes at the present speed, and 0 if that is unknown.
	ReshapeLeft time.Duration

	Moves
}

// Assess returns the state of a ring.
func Assess(seen Observation) State {
	s := State{Ring: NewestRing(seen.Reports)}
	wanted := max(seen.Want.Members, seen.Members)
	size := max(wanted, len(seen.Reports))
	if s.Ring != nil {
		size = max(wanted, len(s.Ring.Members))
	}
	for ordinal := range size {
		s.Members = append(s.Members, assessMember(ordinal, seen, s.Ring))
	}
	s.sumReports()
	if s.Ring == nil {
		s.assessWithoutRecord(seen)
		return s
	}
	s.assessLoss()
	s.assessReshape(seen)
	s.assessMoves(seen)
	s.Whole = s.where(func(m MemberState) bool { return m.Condition == Whole }).Len() == size && !s.DataLoss && s.NarrowBlobs == 0 &&
		(s.Ring.Table == nil || s.voting().Len() >= s.Ring.Table.Voters)
	s.QuorumLost = s.where(s.couldVote).Len() < s.quorum()
	if s.Available = s.enoughServe(); s.Available {
		s.WriteProblem = s.writeProblem()
		s.Available = s.WriteProblem == ""
	}
	s.FaultTolerance = s.faultTolerance()
	s.RemainingTolerance = max(0, min(s.margin(), s.FaultTolerance))
	return s
}

// NewestRing returns the newest record among the reports, or nil. It passes over a refused volume,
// whose record may be another ring's.
func NewestRing(reports []*Report) *Ring {
	var newest *Ring
	for _, r := range reports {
		if r == nil || r.Ring == nil || len(r.Ring.Members) == 0 || r.Phase == PhaseRefused {
			continue
		}
		if newest == nil || r.Ring.Applied > newest.Applied {
			newest = r.Ring
		}
	}
	return newest
}

func (s State) where(is func(MemberState) bool) codec.Members {
	var set codec.Members
	for _, m := range s.Members {
		if is(m) {
			set = set.With(m.Ordinal)
		}
	}
	return set
}

func (s *State) sumReports() {
	for _, m := range s.Members {
		r := m.Report
		if r == nil {
			continue
		}
		s.CapacityBytes += r.CapacityBytes
		s.UsedBytes += max(0, r.CapacityBytes-r.FreeBytes)
		if r.Repair != nil && r.Repair.Finished == 0 {
			s.Repairs = append(s.Repairs, *r.Repair)
		}
	}
}

// assessWithoutRecord tells a ring that is being born from one that is out of reach or gone.
func (s *State) assessWithoutRecord(seen Observation) {
	s.FaultTolerance = FaultTolerance(seen.Want)
	founders := len(seen.Founders)
	wiped := s.wiped()
	empty := s.where(func(m MemberState) bool { return m.Report != nil && m.Report.Phase == PhaseEmpty })

	// The geometry of the data is unknown, so any volume that is not seen to be empty might hold
	// all of it. And fewer founders than a majority cannot have acknowledged a write.
	if empty.Len() == len(s.Members) && wiped.Len() >= majority(founders) {
		s.DataLoss, s.LostMembers = true, wiped.List()
	}
	canForm := slices.ContainsFunc(seen.Reports, seen.isFounder) && founders-wiped.Len() >= majority(founders)
	s.Forming = founders == 0 || canForm
	s.QuorumLost = !s.Forming
}

func (s *State) assessLoss() {
	var members codec.Members
	var blobs int64
	wiped := s.wiped()
	for _, class := range s.classes() {
		if isLost(class, wiped) {
			members = members.Or(lacking(class, wiped))
			blobs += class.Blobs
		}
	}
	if blobs == 0 {
		return
	}
	s.DataLoss, s.LostMembers, s.LostObjects = true, members.List(), min(blobs, s.Ring.Objects)
	for _, m := range s.Members {
		if m.Serves && m.Report.IsLeader && m.Report.LostObjects > 0 {
			s.LostObjects = m.Report.LostObjects
		}
	}
}

// classes leaves out those whose last blob has gone.
func (s State) classes() []Class {
	return slices.DeleteFunc(slices.Clone(s.Ring.Classes), func(c Class) bool { return c.Blobs == 0 })
}

// lacking returns the members that are proven to have no shard of a class.
func lacking(class Class, wiped codec.Members) codec.Members {
	return wiped.Or(codec.MembersOf(class.Owed...)).And(class.Group().Members())
}

func (s State) wiped() codec.Members { return s.where(func(m MemberState) bool { return m.Wiped }) }

func isLost(class Class, wiped codec.Members) bool {
	return class.Group().Undecodable(lacking(class, wiped))
}

func (s State) couldVote(m MemberState) bool {
	record, r := at(s.Ring.Members, m.Ordinal), m.Report
	return record.Voter && r != nil && r.Volume == record.Volume && (r.Phase == PhaseJoined || r.Phase == PhaseJoining)
}

// writeProblem takes the members' own word: they may all answer the steerer, and not each other.
func (s State) writeProblem() (problem string) {
	writable := false
	for _, m := range s.Members {
		switch {
		case !m.Serves:
		case m.Report.CommitsStall:
			return fmt.Sprintf("member %d leads the index, and its changes do not commit", m.Ordinal)
		case m.Report.WriteProblem == "":
			writable = true
		case problem == "":
			problem = m.Report.WriteProblem
		}
	}
	if writable {
		return ""
	}
	return problem
}

func (s State) enoughServe() bool {
	// A member that is being rebuilt takes new shards like any other.
	serving := s.where(func(m MemberState) bool { return m.Serves })
	writable := slices.ContainsFunc(s.newBlobs(), func(class Class) bool { return class.Group().Decodable(serving) })
	if s.voting().Len() < s.quorum() || !writable {
		return false
	}
	wiped, holding := s.wiped(), s.holding()
	return !slices.ContainsFunc(s.classes(), func(class Class) bool {
		return !isLost(class, wiped) && !class.Group().Decodable(holders(class, holding))
	})
}

func (s *State) assessReshape(seen Observation) {
	want, oneGroup := seen.Want, seen.Members == 0
	s.Reshaping = s.Ring.Settings.Geometry != want || s.Ring.Writing != want || oneGroup && (len(s.Ring.Members) > want.Members || s.Ring.Table != nil)
	var total, left, bytesPerSecond int64
	for _, class := range s.classes() {
		total += class.Bytes
		switch {
		case class.Narrow():
			s.NarrowBlobs += class.Blobs
			s.NarrowBytes += class.Bytes
			left += class.Bytes
		case class.Group().Geometry != want, class.Stray, oneGroup && class.Placed.Order != "":
			s.Reshaping = true
			left += class.Bytes
		}
	}
	s.ReshapeDone = 1 - float64(left)/float64(max(total, 1))
	for _, m := range s.Members {
		if m.Report != nil {
			bytesPerSecond += m.Report.ReshapeBytesPerSecond
		}
	}
	s.ReshapeLeft = timeLeft(left, bytesPerSecond)
}

// timeLeft is 0 if the speed is not known.
func timeLeft(bytes, bytesPerSecond int64) time.Duration {
	const longest = 10 * 365 * 24 * 60 * 60 // Keeps work that has stalled from overflowing a Duration.
	if bytesPerSecond <= 0 {
		return 0
	}
	return time.Duration(min((bytes+bytesPerSecond-1)/bytesPerSecond, longest)) * time.Second
}
