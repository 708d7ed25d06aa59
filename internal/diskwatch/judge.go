package diskwatch

import (
	"fmt"
	"slices"
	"time"
)

const (
	// A disk hangs once a call has waited hungAfter with no sync ending, or twice that in any case.
	// Much to write, or peers that are slow too, extend that up to hungAtLast.
	hungAfter, hungAtLast = 5 * time.Second, 30 * time.Second
	// blockedAfter is the silence that a leader may not exceed, however much it has to write.
	blockedAfter = 8 * time.Second
	// modestRate is the bytes a second that a busy spinning disk still writes.
	modestRate = 16 << 20

	// A disk is slow once its syncs have taken slowFloor, and slowFactor times as long as its
	// peers', for slowAfter. It has recovered below half of either.
	slowFloor  = 250 * time.Millisecond
	slowFactor = 5
	slowAfter  = 5 * time.Second
	// window is the number of readings whose median is the disk's latency.
	window = 5

	// A disk that falls sick again within this time of its return must behave for twice as long.
	relapseTime = time.Minute
)

// A hung member has no vote, so it is never kept out for long.
var (
	hungProbation = probation{first: 3 * time.Second, longest: 24 * time.Second}
	slowProbation = probation{first: 10 * time.Second, longest: 20 * time.Minute}
)

// Vitals is what members tell each other of their disks.
type Vitals struct {
	// Typical is the time that a small sync has taken of late.
	Typical time.Duration `cbor:"1,keyasint,omitempty"`
	// Latency errs on the high side, so that a stall which all share makes none look sick.
	Latency        time.Duration `cbor:"2,keyasint,omitempty"`
	BytesPerSecond int64         `cbor:"3,keyasint,omitempty"`
	Slow           bool          `cbor:"4,keyasint,omitempty"`
}

// Verdict is the state of a disk.
type Verdict struct {
	Vitals Vitals
	Hung   bool
	// Blocked says that the disk has synced nothing for too long for a leader, if for good reason.
	Blocked bool
	// Problem explains Hung, or else Vitals.Slow.
	Problem string
	// Waiting is as in Reading.
	Waiting time.Duration
	// Quorum is the typical sync of the slowest disk that a majority needs, or 0 if that is unknown.
	Quorum time.Duration
}

// Judge weighs one disk's readings. It reads no clock and calls nothing. The zero value is a disk
// that is well.
type Judge struct {
	// latencies is the last readings that had one, newest last.
	latencies      []time.Duration
	bytesPerSecond int64
	// suspicion grows while the disk looks slow, and shrinks while it does not.
	suspicion  time.Duration
	hung, slow sickness
}

// Weigh takes the next reading, and the vitals of those other members of the ring that answer.
func (j *Judge) Weigh(reading Reading, members int, peers []Vitals) Verdict {
	verdict := Verdict{Vitals: j.measure(reading), Waiting: reading.Waiting}
	others := compare(peers)
	majority := members/2 + 1

	// If the middle peer waits as long, the cause is shared, and stepping aside would help nobody.
	shared := slowFactor * others.latency((len(others.latencies)+1)/2)
	verdict.Blocked = reading.Silence >= max(blockedAfter, shared)
	j.weighWait(reading, shared)
	j.weighLatency(verdict.Vitals.Typical, others, majority)

	verdict.Hung, verdict.Vitals.Slow = j.hung.cause != "", j.slow.cause != ""
	if verdict.Problem = j.slow.cause; verdict.Hung {
		verdict.Problem = j.hung.cause
	}
	typical := []time.Duration{verdict.Vitals.Typical}
	for _, peer := range peers {
		typical = append(typical, peer.Typical)
	}
	if slices.Sort(typical); len(typical) >= majority {
		verdict.Quorum = typical[majority-1]
	}
	return verdict
}

func (j *Judge) measure(reading Reading) Vitals {
	if reading.Latency > 0 {
		j.latencies = append(j.latencies[max(0, len(j.latencies)-window+1):], reading.Latency)
	}
	// The rate follows the last four seconds or so.
	j.bytesPerSecond += (reading.Written*int64(time.Second/Interval) - j.bytesPerSecond) / 8
	vitals := Vitals{Latency: reading.Silence, BytesPerSecond: j.bytesPerSecond}
	if count := len(j.latencies); count > 0 {
		vitals.Typical = slices.Sorted(slices.Values(j.latencies))[(count-1)/2]
		vitals.Latency = max(vitals.Latency, vitals.Typical, j.latencies[count-1])
	}
	return vitals
}

func (j *Judge) weighWait(reading Reading, shared time.Duration) {
	work := time.Duration(min(reading.Backlog/modestRate, int64(hungAtLast/time.Second))) * time.Second
	limit := max(hungAfter+work, shared)
	switch {
	case reading.Silence >= min(limit, hungAtLast) || reading.Waiting >= min(limit+hungAfter, hungAtLast):
		j.hung.strike(hungProbation, fmt.Sprintf("its disk hangs: %s %s got no answer", reading.Oldest.Verb, reading.Oldest.Path))
	case reading.Waiting < time.Second || j.hung.cause == "":
		j.hung.behave()
	}
}

func (j *Judge) weighLatency(typical time.Duration, others comparison, majority int) {
	// Measured against a whole majority of others, the slow are always a minority.
	usual := others.latency(majority)
	bar := max(slowFloor, slowFactor*usual)
	// A rebuild can keep a sound disk far busier than its peers.
	busier := j.bytesPerSecond > 2*others.busiest+modestRate
	if typical >= bar && len(others.latencies) >= majority && !busier {
		j.suspicion = min(j.suspicion+Interval, slowAfter)
	} else {
		j.suspicion = max(j.suspicion-Interval, 0)
	}
	switch {
	case j.suspicion == slowAfter && j.slow.cause == "":
		// The figures are those of this moment, so that status does not change with every reading.
		j.slow.strike(slowProbation, fmt.Sprintf("its disk is slow: a sync took %s, and at most %s on most other members",
			typical.Round(time.Millisecond), max(usual.Round(time.Millisecond), time.Millisecond)))
	case j.slow.cause == "" || typical < bar/2:
		j.slow.behave()
	default:
		j.slow.behaved = 0
	}
}

// comparison is the disks that have been measured.
type comparison struct {
	// latencies is sorted.
	latencies []time.Duration
	busiest   int64
}

func compare(disks []Vitals) (c comparison) {
	for _, disk := range disks {
		if disk.Latency > 0 {
			c.latencies, c.busiest = append(c.latencies, disk.Latency), max(c.busiest, disk.BytesPerSecond)
		}
	}
	slices.Sort(c.latencies)
	return c
}

// latency is the one that the count fastest disks all achieve, or as many as there are.
func (c comparison) latency(count int) time.Duration {
	if len(c.latencies) == 0 {
		return 0
	}
	return c.latencies[min(count, len(c.latencies))-1]
}

// probation bounds how long a sick disk must behave before it is taken back.
type probation struct{ first, longest time.Duration }

// sickness is one way of being sick, with the memory that keeps it from flapping.
type sickness struct {
	// cause is empty while the disk is well.
	cause string
	// behaved is for how long the disk has behaved, since it fell sick or was taken back.
	behaved, required time.Duration
}

func (s *sickness) strike(terms probation, cause string) {
	if s.cause == "" {
		if s.behaved >= relapseTime {
			s.required = 0
		}
		s.cause, s.required = cause, min(max(2*s.required, terms.first), terms.longest)
	}
	s.behaved = 0
}

func (s *sickness) behave() {
	if s.behaved += Interval; s.cause != "" && s.behaved >= s.required {
		s.cause, s.behaved = "", 0
	}
}
