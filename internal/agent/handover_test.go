package agent_test

import (
	"io"
	"slices"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/volume"
)

func (r *ring) awaitPhase(member int, phase health.Phase) *health.Report {
	r.t.Helper()
	return r.Await("a member is "+string(phase), func(s health.State) bool {
		report := s.Members[member].Report
		return report != nil && report.Phase == phase
	}).Members[member].Report
}

func TestAnAgentClosesItsVolumeAndSaysSo(t *testing.T) {
	r := start(t, ed425)
	r.fill(0, "before", 4)
	heard := func(s health.State) bool { return slices.Contains(s.Members[0].Report.Hears, 1) }
	r.Await("member 0 hears member 1", heard)
	closing := r.Members[1]
	if err := closing.Admin.CloseVolume(t.Context()); err != nil {
		t.Fatal(err)
	}
	r.awaitPhase(1, health.PhaseClosed)
	r.Await("member 0 no longer hears it", func(s health.State) bool { return !heard(s) })

	opened, err := volume.Open(volume.Options{FS: closing.FS, Dir: closing.Dir, Ring: r.ID, Ordinal: 1})
	if err != nil {
		t.Fatalf("the agent still holds the volume: %v", err)
	}
	if err := opened.Close(); err != nil {
		t.Fatal(err)
	}
	r.fill(0, "after", 4)
	r.awaitPhase(1, health.PhaseClosed)

	closing.Stop()
	closing.Start()
	r.AwaitWhole()
	r.verify(1)
}

func TestTheOperatorRevivesOnlyARetiredVolume(t *testing.T) {
	r := start(t, ed425)
	r.fill(0, "kept", 4)
	member := r.Members[1]
	if member.Admin.Revive(t.Context()) == nil {
		t.Error("a volume in use was revived")
	}
	old := member.FS
	member.Wipe()
	member.Start()
	r.AwaitWhole()
	member.Stop()
	member.FS = old
	member.Start()
	r.awaitPhase(1, health.PhaseRetired)

	if err := member.Admin.Revive(t.Context()); err != nil {
		t.Fatal(err)
	}
	r.AwaitWhole()
	r.verify(1)
}

// forbidden is a file system that belongs to another user.
type forbidden struct{ vfs.FS }

func (forbidden) Lock(string) (io.Closer, error) { return nil, syscall.EACCES }

func TestOnlyAForbiddenFolderThatIsEmptyIsBlank(t *testing.T) {
	r := start(t, ed425)
	member, empty := r.Members[1], vfs.NewMem()
	if err := empty.MkdirAll(member.Dir, 0o755); err != nil {
		t.Fatal(err)
	}
	for _, fs := range []vfs.FS{member.FS, empty} {
		member.Stop()
		member.FS = forbidden{fs}
		member.Start()
		if report := r.awaitPhase(1, health.PhaseRefused); report.Blank != (fs == vfs.FS(empty)) {
			t.Errorf("got %+v", report)
		}
	}
}
