package steer

import (
	"context"
	"slices"
	"testing"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

// fakeMember hangs if it has no report, and otherwise records the last call that it got.
type fakeMember struct {
	report *health.Report
	called string
}

func (m *fakeMember) Report(ctx context.Context) (health.Report, error) {
	if m.report == nil {
		<-ctx.Done()
		return health.Report{}, ctx.Err()
	}
	return *m.report, nil
}

func (m *fakeMember) Form(context.Context, []string, health.Settings) error {
	m.called = "form"
	return nil
}

func (m *fakeMember) Configure(context.Context, health.Settings) error {
	m.called = "configure"
	return nil
}

type reports = []*health.Report

func settingsOf(n int) health.Settings {
	return health.Settings{Geometry: codec.Geometry{Members: n, Alpha: 1, DataSymbols: 2, Code: codec.ED}}
}

func empty(volume string) *health.Report {
	return &health.Report{Phase: health.PhaseEmpty, Volume: volume}
}

func follower(applied uint64, want, members int) *health.Report {
	ring := &health.Ring{Applied: applied, Settings: settingsOf(want), Members: make([]health.Member, members)}
	return &health.Report{Phase: health.PhaseJoined, HasLeader: true, Ring: ring}
}

func leader(applied uint64, want, members int) *health.Report {
	report := follower(applied, want, members)
	report.IsLeader = true
	return report
}

func TestFounders(t *testing.T) {
	for _, test := range []struct {
		name    string
		reports reports
		want    []string
	}{
		{"proposes the volumes when all are empty", reports{empty("a"), empty("b"), empty("c")}, []string{"a", "b", "c"}},
		{"waits for a member that does not answer", reports{empty("a"), nil, empty("c")}, nil},
		{"waits for a refused volume", reports{empty("a"), empty("b"), {Phase: health.PhaseRefused}}, nil},
		{"never founds beside a member that knows a ring", reports{empty("a"), empty("b"), empty("c"), follower(1, 4, 4)}, nil},
	} {
		if got := Founders(test.reports, 3); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestApply(t *testing.T) {
	for _, test := range []struct {
		name    string
		reports reports
		want    []string
	}{
		{"forms on the founders that are empty", reports{empty("a"), nil, empty("c")}, []string{"form", "", "form"}},
		{"never forms on volumes that replaced the founders", reports{empty("x"), empty("y"), empty("z")}, []string{"", "", ""}},
		{"calls nothing at rest", reports{leader(5, 3, 3), follower(5, 3, 3), follower(4, 4, 4)}, []string{"", "", ""}},
		{"configures through the leader", reports{follower(5, 4, 4), leader(5, 4, 4), follower(4, 3, 3)}, []string{"", "configure", ""}},
	} {
		fakes := []*fakeMember{{}, {}, {}}
		err := Apply(t.Context(), []Member{fakes[0], fakes[1], fakes[2]}, test.reports, []string{"a", "b", "c"}, settingsOf(3))
		if got := []string{fakes[0].called, fakes[1].called, fakes[2].called}; err != nil || !slices.Equal(got, test.want) {
			t.Errorf("%s: got %q and error %v, want %q", test.name, got, err, test.want)
		}
	}
}

func TestSize(t *testing.T) {
	for _, test := range []struct {
		name           string
		reports        reports
		previous, want int
	}{
		{"starts with the spec", nil, 0, 3},
		{"keeps the count while nobody answers", reports{nil}, 6, 6},
		{"runs the members that the ring still needs", reports{leader(9, 3, 6)}, 3, 6},
		{"sheds members once the leader has", reports{leader(9, 3, 3)}, 6, 3},
		{"does not shed on a follower's word", reports{follower(9, 3, 3)}, 6, 6},
		{"does not shed on a stale leader's word", reports{leader(8, 3, 3), follower(9, 3, 3)}, 6, 6},
		{"does not shed before the ring has the spec", reports{leader(9, 4, 4)}, 6, 6},
	} {
		if got := Size(3, test.reports, test.previous); got != test.want {
			t.Errorf("%s: got %d, want %d", test.name, got, test.want)
		}
	}
}
