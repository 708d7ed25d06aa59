package agent_test

import (
	"io"
	"slices"
	"strings"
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

// unlockFails is a file system on which a volume opens, and does not close.
type unlockFails struct{ vfs.FS }

func (fs unlockFails) Lock(name string) (io.Closer, error) {
	_, err := fs.FS.Lock(name)
	return fs, err
}

func (unlockFails) Close() error { return syscall.EIO }

func TestAnAgentThatCannotCloseItsVolumeNeitherConfirmsNorGoesSilent(t *testing.T) {
	r := start(t, ed425)
	member := r.Members[1]
	member.Stop()
	member.FS = unlockFails{member.FS}
	member.Start()
	r.AwaitWhole()
	if err := member.Admin.CloseVolume(t.Context()); err != nil {
		t.Fatal(err)
	}
	r.Await("the close has failed", func(health.State) bool { return strings.Contains(r.Log(), "could not close the volume") })
	if report, err := member.Admin.Report(t.Context()); err != nil || report.Phase != health.PhaseClosing {
		t.Errorf("got the phase %q and the error %v", report.Phase, err)
	}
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
