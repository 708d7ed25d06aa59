package safety

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
)

func never() bool { return false }

// moment is what a power cut of the whole ring would have left after a step.
type moment struct {
	step  step
	image image
}

// record runs a scenario undisturbed.
func record(t *testing.T, s *scenario, base image) (moments []moment) {
	r := base.restore(t)
	s.play(r, func(at step, do func() error) error {
		err := do()
		moments = append(moments, moment{at, r.crashed(someShare())})
		return err
	}, never)
	r.rack.set(nil)
	moments = append(moments, moment{step{member: 1, op: "finish"}, r.capture(0)})
	r.kill(r.all()...)
	for _, shown := range s.shows {
		if !slices.ContainsFunc(moments, func(m moment) bool { return m.step.member == subject && strings.HasPrefix(m.step.String(), shown) }) {
			t.Errorf("the scenario never came to %q", shown)
		}
	}
	return moments
}

// fault is what befalls the subject from some step on; first says that this is that step.
type fault struct {
	name   string
	strike func(r *ring, at step, first bool, do func() error) error
}

var faults = []fault{
	{"power cut", func(r *ring, _ step, _ bool, do func() error) error {
		err := do()
		r.cutPower(subject)
		return err
	}},
	{"disk error", func(_ *ring, at step, first bool, do func() error) error {
		if first {
			return pathError(at, syscall.EIO)
		}
		return do()
	}},
	{"full disk", func(_ *ring, at step, _ bool, do func() error) error {
		if at.takesSpace() {
			return pathError(at, syscall.ENOSPC)
		}
		return do()
	}},
}

// cutPower kills a member, and leaves it what its disk would keep. The caller holds the rack's lock.
func (r *ring) cutPower(member int) {
	r.Members[member].Kill()
	r.plug(member, afterCrash(r.disks[member].MemFS, someShare()))
}

// suffer strikes the subject at one step, while the others run on. It ends with a power cut in
// any case, since only that shows whether a failed sync was taken for a good one.
func suffer(t *testing.T, s *scenario, base image, f fault, at int) {
	r := base.restore(t)
	var steps int
	var struck atomic.Bool
	s.play(r, func(now step, do func() error) error {
		if now.member != subject {
			return do()
		}
		if steps++; steps < at {
			return do()
		}
		if steps == at {
			t.Logf("%s at: %s", f.name, now)
		}
		defer struck.Store(true)
		return f.strike(r, now, steps == at, do)
	}, lingering(&struck))
	r.rack.mu.Lock()
	r.rack.intercept = nil
	r.cutPower(subject)
	r.rack.mu.Unlock()
	r.start(subject)
	r.verifyUnharmed()
}

// lingering says yes from the second time that it finds the flag set, which gives the member
// time to act on its error.
func lingering(flag *atomic.Bool) func() bool {
	seen := false
	return func() bool {
		was := seen
		seen = flag.Load()
		return was
	}
}

func TestEveryStepSurvives(t *testing.T) {
	t.Parallel()
	all := together{t: t}
	defer all.wait()
	for _, s := range scenarios {
		all.group(s.name, func(t *testing.T) { interruptEverywhere(t, &s) })
	}
}

func interruptEverywhere(t *testing.T, s *scenario) {
	base, moments := func() (image, []moment) {
		defer admit()()
		base := s.image(t)
		return base, record(t, s, base)
	}()
	trials := together{t: t}
	defer trials.wait()
	own := 0
	for i, m := range moments {
		trials.run(fmt.Sprintf("power cut of all/%d", i+1), func(t *testing.T) {
			t.Logf("after member %d's step: %s", m.step.member, m.step)
			r := m.image.restore(t)
			r.start(r.all()...)
			r.verifyUnharmed()
		})
		if m.step.member != subject {
			continue
		}
		own++
		for _, f := range faults {
			at := own
			trials.run(fmt.Sprintf("%s/%d", f.name, at), func(t *testing.T) { suffer(t, s, base, f, at) })
		}
	}
	t.Logf("%d steps, %d of them the subject's", len(moments), own)
}

func TestTheCheckFailsWithoutSyncs(t *testing.T) {
	t.Parallel()
	write := &scenarios[0]
	base := write.image(t)
	shards := []string{"packs", "large", "incoming"}
	cases := together{t: t}
	defer cases.wait()
	for name, dropped := range map[string]func(step) bool{
		"of shards":               func(at step) bool { return at.within(shards...) },
		"of one member's shards":  func(at step) bool { return at.within(shards...) && at.member == 2 },
		"of the shards' folders":  func(at step) bool { return at.within("large") },
		"of the log of the index": func(at step) bool { return at.within("index") },
	} {
		cases.run(name, func(t *testing.T) {
			r := base.restore(t)
			write.play(r, func(at step, do func() error) error {
				if at.syncs() && dropped(at) {
					return nil
				}
				return do()
			}, never)
			r.put(subject, "acknowledged", large)
			after := r.capture(0).restore(t)
			r.kill(r.all()...)
			after.start(r.all()...)
			if err := after.checkUnharmed(); !errors.Is(err, errBroken) {
				t.Fatalf("the check gave %v, and should have found a loss", err)
			}
		})
	}
}
