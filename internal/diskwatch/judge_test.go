package diskwatch

import (
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	ms  = time.Millisecond
	sec = time.Second
)

// stretch is a time in which a disk and its peers go on in one way.
type stretch struct {
	lasts time.Duration
	// disk gives the reading at some time into the stretch.
	disk  func(time.Duration) Reading
	peers func(time.Duration) []Vitals
}

// syncing is a disk that does one small sync after another.
func syncing(latency time.Duration) func(time.Duration) Reading {
	return func(at time.Duration) Reading {
		reading := Reading{Waiting: at % latency, Silence: at % latency}
		if reading.Waiting < Interval {
			reading.Latency = latency
		}
		return reading
	}
}

func stuck(backlog int64) func(time.Duration) Reading {
	return func(at time.Duration) Reading {
		return Reading{Oldest: Call{"syncing", "log"}, Waiting: at, Silence: at, Backlog: backlog}
	}
}

func peersAt(latencies ...time.Duration) func(time.Duration) []Vitals {
	return func(time.Duration) (peers []Vitals) {
		for _, latency := range latencies {
			peers = append(peers, Vitals{Typical: latency, Latency: latency})
		}
		return peers
	}
}

var (
	quick      = syncing(ms)
	quickPeers = peersAt(ms, ms, ms)
)

// changes lists each change of the verdict on one of four members, as "state@time".
func changes(story []stretch, state func(Verdict) string) string {
	var judge Judge
	var seen []string
	last, now := "well", -5*sec
	for _, part := range slices.Concat([]stretch{{5 * sec, quick, quickPeers}}, story) {
		for at := Interval; at <= part.lasts; at += Interval {
			now += Interval
			if is := state(judge.Weigh(part.disk(at), 4, part.peers(at))); is != last {
				last, seen = is, append(seen, is+"@"+now.String())
			}
		}
	}
	return strings.Join(seen, " ")
}

func condition(verdict Verdict) string {
	switch {
	case verdict.Hung:
		return "hung"
	case verdict.Vitals.Slow:
		return "slow"
	case verdict.Blocked:
		return "blocked"
	}
	return "well"
}

func TestVerdicts(t *testing.T) {
	slow, hang := stretch{20 * sec, syncing(2 * sec), quickPeers}, stretch{6 * sec, stuck(0), quickPeers}
	recovery := func(lasts time.Duration) stretch { return stretch{lasts, quick, quickPeers} }
	for _, test := range []struct {
		name  string
		story []stretch
		want  string
	}{
		{"a sync that never ends is a hang, until the disk has answered for a while",
			[]stretch{{20 * sec, stuck(0), quickPeers}, recovery(time.Minute)}, "hung@5s well@23s"},
		{"a disk can hang with no peer to compare it with",
			[]stretch{{20 * sec, stuck(0), peersAt()}}, "hung@5s"},
		{"one call that never ends is a hang though others do",
			[]stretch{{20 * sec, func(at time.Duration) Reading { return Reading{Latency: ms, Waiting: at} }, quickPeers}}, "hung@10s"},
		{"a disk whose every sync takes six seconds stays hung",
			[]stretch{{5 * time.Minute, syncing(6 * sec), quickPeers}}, "hung@5s"},
		{"a stall of four seconds is nothing",
			[]stretch{{4 * sec, stuck(0), quickPeers}, {Interval, func(time.Duration) Reading { return Reading{Latency: 4 * sec} }, quickPeers}, recovery(time.Minute)}, ""},
		{"one big sync only costs the lead",
			[]stretch{{15 * sec, stuck(256 << 20), quickPeers}, recovery(time.Minute)}, "blocked@8s well@15.5s"},
		{"no backlog excuses half a minute",
			[]stretch{{time.Minute, stuck(1 << 60), quickPeers}}, "blocked@8s hung@30s"},
		{"a stall that all share is a hang only after half a minute",
			[]stretch{{time.Minute, stuck(0), func(at time.Duration) []Vitals { return peersAt(at-sec, at-sec, at-sec)(at) }}}, "hung@30s"},
		{"one peer that hangs too is no excuse",
			[]stretch{{20 * sec, stuck(0), func(at time.Duration) []Vitals { return peersAt(ms, ms, at)(at) }}}, "hung@5s"},
		{"a disk that keeps hanging waits longer each time, but not long",
			[]stretch{hang, recovery(30 * sec), hang, recovery(30 * sec), hang, recovery(30 * sec), hang, recovery(30 * sec), hang, recovery(30 * sec)},
			"hung@5s well@9s hung@41s well@48s hung@1m17s well@1m30s hung@1m53s well@2m18s hung@2m29s well@2m54s"},

		{"syncs of two seconds are slow, until they have been quick for a while",
			[]stretch{slow, recovery(time.Minute)}, "slow@10.5s well@31s"},
		{"a spinning disk among solid-state ones is not slow",
			[]stretch{{time.Hour, syncing(100 * ms), quickPeers}}, ""},
		{"disks that are all slow sideline nobody",
			[]stretch{{time.Hour, syncing(3 * sec), peersAt(sec, 2*sec, sec)}}, ""},
		{"half of a ring is never slow",
			[]stretch{{time.Hour, syncing(2 * sec), peersAt(ms, ms, 2*sec)}}, ""},
		{"a member that the quorum needs does not become slow",
			[]stretch{{time.Hour, syncing(2 * sec), peersAt(ms, ms)}}, ""},
		{"peers of a release that measures nothing make nobody slow",
			[]stretch{{time.Hour, syncing(2 * sec), peersAt(0, 0, 0)}}, ""},
		{"a peer's restart does not take a slow member back",
			[]stretch{slow, {time.Minute, syncing(2 * sec), peersAt(ms, ms)}, slow}, "slow@10.5s"},
		{"a slow member is taken back when its peers become as slow",
			[]stretch{slow, {time.Minute, syncing(2 * sec), peersAt(2*sec, 2*sec, 2*sec)}}, "slow@10.5s well@30s"},
		{"a disk that is busy with a rebuild is not slow",
			[]stretch{{time.Hour, func(time.Duration) Reading { return Reading{Latency: 400 * ms, Written: 30 << 20} }, quickPeers}}, ""},
		{"a disk that hovers about the bar changes once",
			slices.Repeat([]stretch{{20 * sec, syncing(300 * ms), quickPeers}, {20 * sec, syncing(200 * ms), quickPeers}}, 20), "slow@6s"},
		{"a disk that is slow whenever it is used stays out for longer each time",
			[]stretch{slow, recovery(15 * sec), slow, recovery(25 * sec), slow, recovery(45 * sec)},
			"slow@10.5s well@31s slow@45.5s well@1m16s slow@1m30.5s well@2m21s"},
		{"a disk that has long been well starts afresh",
			[]stretch{slow, recovery(100 * sec), slow, recovery(time.Minute)}, "slow@10.5s well@31s slow@2m10.5s well@2m31s"},
	} {
		t.Run(test.name, func(t *testing.T) {
			if got := changes(test.story, condition); got != test.want {
				t.Errorf("the verdicts are %q, and not %q", got, test.want)
			}
		})
	}
}

func TestAVerdictGivesItsCauseOnce(t *testing.T) {
	story := []stretch{{20 * sec, syncing(2 * sec), quickPeers}, {20 * sec, syncing(3 * sec), quickPeers}, {20 * sec, stuck(0), quickPeers}}
	const want = "@-4.5s its disk is slow: a sync took 2s, and at most 1ms on most other members@10.5s its disk hangs: syncing log got no answer@45s"
	if got := changes(story, func(verdict Verdict) string { return verdict.Problem }); got != want {
		t.Errorf("the problems are %q, and not %q", got, want)
	}
}

func TestTheQuorumIsAsSlowAsTheSlowestDiskThatItNeeds(t *testing.T) {
	for want, peers := range map[time.Duration][]time.Duration{3 * ms: {2 * ms, 3 * ms, sec}, sec: {2 * ms, sec}, 0: {2 * ms}} {
		var judge Judge
		if got := judge.Weigh(Reading{Latency: ms}, 4, peersAt(peers...)(0)).Quorum; got != want {
			t.Errorf("beside %v it is %v, and not %v", peers, got, want)
		}
	}
}
