package plan

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

func geometry(n, alpha, m int, code codec.Construction) codec.Geometry {
	return codec.Geometry{Members: n, Alpha: alpha, DataSymbols: m, Code: code}
}

func TestJSONEqualsTheSeparateModel(t *testing.T) {
	vectors, err := os.ReadFile("../codec/testdata/plans.jsonl")
	if err != nil || len(vectors) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	for line := range bytes.Lines(vectors) {
		var known Summary
		var got, want bytes.Buffer
		if err := json.Unmarshal(line, &known); err != nil {
			t.Fatal(err)
		}
		if err := json.Compact(&want, line); err != nil {
			t.Fatal(err)
		}
		var losses [][]int
		for _, loss := range known.Losses {
			losses = append(losses, loss.Lost)
		}
		summary, err := Summarize(known.Geometry(), losses...)
		if err != nil {
			t.Fatal(err)
		}
		if err := summary.WriteJSON(&got); err != nil {
			t.Fatal(err)
		}
		if got.String() != want.String()+"\n" {
			t.Errorf("got  %swant %s", &got, &want)
		}
	}
}

func TestPage(t *testing.T) {
	for _, c := range []struct {
		name       string
		geometry   codec.Geometry
		losses     [][]int
		says, omit []string
	}{
		{
			name: "shows the paper's ring", geometry: geometry(4, 2, 5, codec.ED),
			says: []string{"1.60×", "any 1 of the 4", "all 6", "5 + 3 + 1 = 9", "2 + 2 + 1 = 5", "x4   0 0 | 0 1 | 0 1 | 0 1"},
			omit: []string{"MDS", "deploy"},
		},
		{
			name: "says when MDS survives more", geometry: geometry(6, 1, 4, codec.ED), losses: [][]int{{0, 2}},
			says: []string{"With code: MDS, any 2 members", "6 of 15: 0+2, 0+4, 1+3, 1+5, 2+4, 3+5", "is lost", "no chain restores member 0"},
		},
		{
			name: "has no advice for MDS", geometry: geometry(6, 1, 4, codec.MDS), losses: [][]int{{0, 2}},
			says: []string{"Fatal pairs  none", "survives\n", "of member 0: 1 + 1 + 1 + 1 = 4"}, omit: []string{"Advice", "no quorum"},
		},
		{
			name: "says when the index is the limit", geometry: geometry(4, 2, 4, codec.ED), losses: [][]int{{0, 1}},
			says: []string{"but the index's quorum would not", "has no quorum"},
		},
		{
			name: "plans a ring too large to deploy", geometry: geometry(500, 10, 1000, codec.ED),
			says: []string{"Too large to deploy", "any 4 of the 500", "… + 10 = 50500", "1000 × 5000"}, omit: []string{"Advice"},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			summary, err := Summarize(c.geometry, c.losses...)
			if err != nil {
				t.Fatal(err)
			}
			var page strings.Builder
			if err := summary.WritePage(&page); err != nil {
				t.Fatal(err)
			}
			for _, text := range c.says {
				if !strings.Contains(page.String(), text) {
					t.Errorf("page lacks %q:\n%s", text, &page)
				}
			}
			for _, text := range c.omit {
				if strings.Contains(page.String(), text) {
					t.Errorf("page has %q:\n%s", text, &page)
				}
			}
		})
	}
}

func TestRecommendationsFitAndSurvive(t *testing.T) {
	for nodes := -1; nodes <= 40; nodes++ {
		for failures := -1; failures <= 17; failures++ {
			g, err := Recommend(nodes, failures)
			if possible := failures >= 1 && 2*failures < min(nodes, codec.MaxWidth); possible != (err == nil) {
				t.Fatalf("%d nodes, %d failures: got %v, %v", nodes, failures, g, err)
			}
			if err == nil && (g.Members > nodes || health.FaultTolerance(g) < failures) {
				t.Errorf("%d nodes, %d failures: %v does not do", nodes, failures, g)
			}
		}
	}
}

func TestRecommendPrefersXORAndModerateChains(t *testing.T) {
	for ask, want := range map[[2]int]codec.Geometry{
		{3, 1}:   geometry(3, 1, 2, codec.ED),
		{6, 2}:   geometry(6, 1, 4, codec.MDS),
		{100, 3}: geometry(11, 1, 8, codec.MDS),
	} {
		if got, err := Recommend(ask[0], ask[1]); got != want {
			t.Errorf("Recommend%v = %v, %v; want %v", ask, got, err, want)
		}
	}
}
