package status

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

// scene is a whole (4, 2, 5) ring with ten objects, for a test to damage.
type scene struct {
	ring   v1alpha1.RingStore
	record *health.Ring
	seen   health.Observation
	now    time.Time
}

func newScene() *scene {
	s := &scene{now: time.Unix(1e9, 5)}
	s.ring.Spec = v1alpha1.RingStoreSpec{Members: 4, Alpha: 2, DataSymbols: 5}
	geometry := Geometry(s.ring.Spec)
	s.record = &health.Ring{
		Settings: Settings(s.ring.Spec), Writing: geometry, Objects: 10,
		Classes: []health.Class{{Geometry: geometry, Blobs: 10, Bytes: 1000}},
	}
	for i := range 4 {
		volume := fmt.Sprint("volume-", i)
		s.record.Members = append(s.record.Members, health.Member{Volume: volume, Voter: true})
		s.seen.Founders = append(s.seen.Founders, volume)
		s.seen.Reports = append(s.seen.Reports, &health.Report{
			Ordinal: i, Phase: health.PhaseJoined, Volume: volume, HasLeader: true, Ring: s.record,
			CapacityBytes: 100 << 30, FreeBytes: 90 << 30,
		})
	}
	return s
}

func (s *scene) state() health.State {
	s.seen.Want, s.seen.Members = Geometry(s.ring.Spec), Settings(s.ring.Spec).Members
	return health.Assess(s.seen)
}

// step lets a second pass, and says whether the operator would have to write.
func (s *scene) step(overrides ...metav1.Condition) bool {
	s.now = s.now.Add(time.Second)
	before := s.ring.Status
	s.ring.Status = Of(&s.ring, s.state(), s.now, overrides...)
	return !reflect.DeepEqual(before, s.ring.Status)
}

func (s *scene) wipe(members ...int) {
	for _, i := range members {
		s.seen.Reports[i] = &health.Report{Ordinal: i, Phase: health.PhaseEmpty, Volume: fmt.Sprint("new-", i)}
	}
}

func (s *scene) rebuild(member int, restored int64, elapsed time.Duration) {
	s.record.Members[member].Rebuilding = true
	s.seen.Reports[member].Repair = &health.Repair{Member: member, BytesTotal: 1000, BytesRestored: restored, Elapsed: elapsed}
}

func (s *scene) narrow(members ...int) {
	group := s.record.Writing.Narrowed(codec.MembersOf(members...))
	s.record.Classes = append(s.record.Classes, health.Class{Narrowed: group, Blobs: 1, Bytes: 100})
}

// widen gives the ring a width of 4 and a fifth member, which has no shards yet.
func (s *scene) widen() {
	s.ring.Spec.Members, s.ring.Spec.Width = 5, 4
	first := codec.Group{Geometry: s.record.Writing}.Spelled()
	s.record.Settings, s.record.Level, s.record.Classes = Settings(s.ring.Spec), feature.Placement, []health.Class{{Placed: first, Blobs: 10, Bytes: 1000}}
	s.record.Table = &health.Table{Orders: []codec.Order{first.Order}, Balanced: true, Voters: 3, Planned: 800}
	s.record.Members = append(s.record.Members, health.Member{Volume: "volume-4"})
	s.record.Members[3].Voter = false
	for _, report := range s.seen.Reports {
		report.Level = feature.Placement
	}
	fifth := *s.seen.Reports[0]
	fifth.Ordinal, fifth.Volume, fifth.MoveBytesPerSecond = 4, "volume-4", 10
	s.seen.Reports = append(s.seen.Reports, &fifth)
}

// handOver has the table give the position of member 3 to member 4.
func (s *scene) handOver() {
	s.widen()
	s.record.Table.Orders, s.record.Classes[0].Leaving = []codec.Order{"\x00\x01\x02\x04"}, []int{3}
}

func TestConditions(t *testing.T) {
	for _, test := range []struct {
		name        string
		arrange     func(*scene)
		holds, says string
	}{
		{"a whole ring is ready", func(*scene) {}, "Available Ready", "any 1 of them may be lost"},
		{"members need no vote in a ring with a width", (*scene).widen, "Available Ready", "All 5 members are whole"},
		{"a rebalance shows its share and time left", (*scene).handOver, "Available Progressing", "between members: 50% done, about 40s left"},
		{"healing in place is a repair", func(s *scene) {
			s.handOver()
			s.seen.Reports[3], s.record.Table.Lost = nil, []int{3}
		}, "Available Degraded Repairing Progressing", "shards of member 3 on the other members: 50% done"},
		{"a member that has been made up for costs no tolerance", func(s *scene) {
			s.handOver()
			s.seen.Reports[3], s.record.Table.Lost = nil, []int{3}
			s.record.Classes[0] = health.Class{Placed: s.record.Classes[0].Placed.With(3, 4), Blobs: 10, Bytes: 1000}
		}, "Available Degraded", "rebuilt on the others. Remaining tolerance: 1"},
		{"a member that is back is not ready before it has a share", func(s *scene) {
			s.widen()
			s.record.Table.Lost = []int{4}
		}, "Available Progressing", "working out their shares"},
		{"a blocked move gives the cause", func(s *scene) {
			s.widen()
			s.record.Table.Obstacle = "there is no room"
		}, "Available", "blocked, since there is no room"},
		{"a full member stops no write that can go round it", func(s *scene) {
			s.widen()
			s.seen.Reports[1].Full = true
		}, "Available Ready SpaceLow", "Member 1 is out of space"},
		{"a width waits for its feature level", func(s *scene) { s.ring.Spec.Width = 4 }, "Available Progressing", "spec.width needs feature level 3"},
		{"a new ring names the members it waits for", func(s *scene) {
			s.wipe(0, 1, 2)
			s.seen.Reports[3], s.seen.Founders = nil, nil
		}, "Progressing", "waits for member 3"},
		{"a new ring is not born degraded", func(s *scene) {
			s.step(metav1.Condition{Type: "Progressing", Reason: reasonForming})
			s.seen.Reports[3].Phase = health.PhaseJoining
		}, "Available Progressing", "forming the ring"},
		{"one member away degrades the ring", func(s *scene) { s.seen.Reports[2] = nil }, "Available Degraded", "Member 2 is unreachable"},
		{"members that are only unreachable are not data loss", func(s *scene) { clear(s.seen.Reports[1:]) }, "Degraded", "Bring back members 1, 2 and 3"},
		{"a quorum that is wiped points to recovery", func(s *scene) {
			s.record.Classes = nil
			s.wipe(0, 1)
		}, "Degraded", "ringstore recover"},
		{"a rebuild shows its share and time left", func(s *scene) { s.rebuild(1, 250, time.Minute) },
			"Available Degraded Repairing", "member 1: 25% done, about 3m left"},
		{"a refused volume gives the agent's cause", func(s *scene) {
			s.seen.Reports[0] = &health.Report{Phase: health.PhaseRefused, Problem: "it belongs to member 1"}
		}, "Available Degraded", "(it belongs to member 1)"},
		{"data loss names members and counts objects", func(s *scene) {
			s.record.Classes = append(s.record.Classes, health.Class{Geometry: s.record.Writing, Owed: []int{0, 2}, Blobs: 3})
		}, "Available Degraded DataLoss", "3 objects cannot be decoded without the lost shards of members 0 and 2"},
		{"a repair that cannot end does not reassure", func(s *scene) {
			s.record.Classes = append(s.record.Classes, health.Class{Geometry: s.record.Writing, Owed: []int{0, 2}, Blobs: 3})
			s.seen.Reports[2].Repair = &health.Repair{Member: 2, BytesTotal: 1000}
		}, "Available Degraded Repairing DataLoss", "member 2: 0% done. Not all can be"},
		{"all volumes empty is data loss", func(s *scene) { s.wipe(0, 1, 2, 3) }, "Degraded DataLoss", "members 0, 1, 2 and 3 are now empty"},
		{"silence does not clear data loss", func(s *scene) {
			s.wipe(0, 1, 2, 3)
			s.step()
			clear(s.seen.Reports)
		}, "Degraded DataLoss", "now empty"},
		{"one volume at 85% is a warning", func(s *scene) { s.seen.Reports[3].FreeBytes = 15 << 30 }, "Available Ready SpaceLow", "Member 3 is past 85%"},
		{"a full volume refuses writes", func(s *scene) { s.seen.Reports[3].Full = true }, "SpaceLow", "Member 3 is out of space, so writes are refused"},
		{"a leader that cannot commit is an outage", func(s *scene) { s.seen.Reports[1].CommitsStall = true }, "", "member 1 leads the index, and its changes do not commit"},
		{"members that do not reach each other are an outage", func(s *scene) {
			for _, report := range s.seen.Reports {
				report.WriteProblem = "it reaches too few"
			}
		}, "", "No write can commit: it reaches too few"},
		{"one member that cannot write is no outage", func(s *scene) { s.seen.Reports[0].WriteProblem = "it reaches too few" }, "Available Ready", "serves reads and writes"},
		{"a hung disk degrades the ring", func(s *scene) { s.seen.Reports[1].Phase, s.seen.Reports[1].Disk = health.PhaseFailed, health.DiskHung },
			"Available Degraded", "Member 1 is on a disk that hangs"},
		{"a slow disk degrades the ring", func(s *scene) { s.seen.Reports[1].Disk = health.DiskSlow }, "Available Degraded", "Member 1 is on a disk that is far slower"},
		{"a stalled job degrades a whole ring", func(s *scene) { s.seen.Reports[2].Stalls = []health.Stall{{Job: "scrub", Problem: "I/O error"}} },
			"Available Degraded", "member 2 (the scrub makes no progress: I/O error)"},
		{"a stalled repair does not reassure", func(s *scene) {
			s.rebuild(1, 0, time.Minute)
			s.seen.Reports[1].Stalls = []health.Stall{{Job: "repair", Problem: "I/O error"}}
		}, "Available Degraded Repairing", "0% done. See the condition Degraded"},
		{"a repair beside a missing member does not reassure", func(s *scene) {
			s.rebuild(1, 0, time.Minute)
			s.seen.Reports[2] = nil
		}, "Degraded Repairing", "0% done. See the condition Degraded"},
		{"a volume that is too small says so", func(s *scene) {
			s.record.Classes[0].Bytes = 500 << 30
			s.rebuild(1, 0, time.Minute)
			s.seen.Reports[1].FreeBytes = 99 << 30
		}, "Available Degraded", "its volume is too small: give it 131072 MiB more"},
		{"narrow data is not ready", func(s *scene) { s.narrow(0, 2, 3) }, "Available Degraded Repairing", "Re-encoding the data that was written while members were away. No action"},
		{"narrow data waits for the member that is away", func(s *scene) {
			s.narrow(0, 2, 3)
			s.seen.Reports[1] = nil
		}, "Available Degraded", "which needs every member"},
		{"new settings are not ready until committed", func(s *scene) { s.ring.Spec.ReadPath = v1alpha1.ReadPathDirect },
			"Available Progressing", "new settings"},
		{"public access says that it awaits its feature level", func(s *scene) { s.ring.Spec.PublicAccess = v1alpha1.PublicAccessAllowed },
			"Available Progressing", "spec.publicAccess needs feature level 4"},
		{"new members do not degrade a ring", func(s *scene) { s.ring.Spec.Members = 6 }, "Available Progressing", "waits for members 4 and 5"},
		{"a reshape shows its share and time left", func(s *scene) {
			s.ring.Spec.Code = v1alpha1.CodeMDS
			s.record.Classes = append(s.record.Classes, health.Class{Geometry: Geometry(s.ring.Spec), Blobs: 1, Bytes: 3000})
			s.seen.Reports[0].ReshapeBytesPerSecond = 20
		}, "Available Progressing", "(4, 2, 5) MDS: 75% done, about 50s left"},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := newScene()
			test.arrange(s)
			s.step()
			var holds []string
			for _, condition := range s.ring.Status.Conditions {
				if condition.Status == metav1.ConditionTrue {
					holds = append(holds, condition.Type)
				}
			}
			if got := strings.Join(holds, " "); got != test.holds || !strings.Contains(fmt.Sprint(s.ring.Status.Conditions), test.says) {
				t.Errorf("want %q to hold and say %q, got %+v", test.holds, test.says, s.ring.Status.Conditions)
			}
			if s.step() {
				t.Error("the same state gave another status")
			}
		})
	}
}

func TestARingAtRestKeepsTheStatusThatWasStored(t *testing.T) {
	s := newScene()
	s.record.LastRepair = &health.Repair{
		Member: 1, BytesRestored: 200, Elapsed: 1500 * time.Millisecond, Finished: 1234567,
		Links: []health.Link{{From: 2, To: 1, Bytes: 200}, {From: 3, To: 2, Bytes: 200}, {From: 0, To: 3, Bytes: 100}},
	}
	rolling := metav1.Condition{Type: v1alpha1.ConditionReady, Status: metav1.ConditionFalse, Reason: "RollingUpdate"}
	s.step(rolling)
	if last := s.ring.Status.LastRepair; last.BytesMoved != 500 || last.Seconds != 2 {
		t.Errorf("lastRepair is %+v, want 500 bytes moved in 2 seconds", last)
	}
	stored, err := json.Marshal(s.ring.Status)
	if err != nil {
		t.Fatal(err)
	}
	s.ring.Status = v1alpha1.RingStoreStatus{}
	if err := json.Unmarshal(stored, &s.ring.Status); err != nil {
		t.Fatal(err)
	}
	s.seen.Reports[0].FreeBytes -= 100 << 20
	if s.step(rolling) || meta.IsStatusConditionTrue(s.ring.Status.Conditions, v1alpha1.ConditionReady) {
		t.Errorf("the status changed from %s to %+v", stored, s.ring.Status)
	}
}

func TestProgressIsNotWrittenEverySecond(t *testing.T) {
	s, writes := newScene(), 0
	for second := range 100 {
		s.rebuild(1, int64(second*10), time.Duration(second)*time.Second)
		if s.step() {
			writes++
		}
	}
	if writes != 100/repairStepSeconds || s.ring.Status.Repair.Percent != 95 {
		t.Errorf("%d writes in 100 seconds ended at %+v", writes, s.ring.Status.Repair)
	}
}

func TestMembersOnOneNodeLowerNodeTolerance(t *testing.T) {
	s := newScene()
	s.step()
	for nodes, want := range map[string]int32{"a b c d": 1, "a b c a": 0} {
		Place(&s.ring.Status, s.state(), strings.Fields(nodes))
		if got := *s.ring.Status.NodeTolerance; got != want || s.ring.Status.Members[2].Node != "c" || s.step() {
			t.Errorf("on nodes %s: got tolerance %d, want %d; members: %+v", nodes, got, want, s.ring.Status.Members)
		}
	}
}
