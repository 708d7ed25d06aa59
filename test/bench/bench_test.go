//go:build linux

package main

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestCellsJudgeTheMedianOfPairedRatios(t *testing.T) {
	for name, c := range map[string]struct {
		measure measure
		want    string
	}{
		"a ratio is taken run by run": {
			measure{Unit: "s", Ours: []float64{1, 4, 9}, Against: "TCP", Baseline: []float64{1, 8, 3}, AtMost: 1.05},
			"4 s|TCP: 3 s|1.00×|≤ 1.05×|yes",
		},
		"a speedup turns it over": {
			measure{Unit: "s", Ours: []float64{2}, Against: "old", Baseline: []float64{4}, Speedup: true, AtLeast: 2.25},
			"2 s|old: 4 s|2.00× faster|≥ 2.25× faster|no",
		},
		"with no baseline the goal bounds the figure": {
			measure{Unit: "MiB", Ours: []float64{90, 120}, AtMost: 100},
			"105 MiB|||≤ 100 MiB|no",
		},
	} {
		if got := strings.Join(c.measure.cells()[1:], "|"); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestP99LeavesOutOneInAHundred(t *testing.T) {
	values := append(slices.Repeat([]float64{1}, 197), 9, 8, 7)
	if got := quantile(values, 0.99); got != 7 {
		t.Errorf("got %v, want 7", got)
	}
}

func TestResultsKeepTheLatestOfEachRowAndDrawIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "results.json")
	run := func(d dataset, seconds float64) outcome {
		return outcome{Measures: cappedMeasures(d, rebuildTimes{[]float64{seconds}, []float64{1}}, []float64{10}, []float64{25})}
	}
	four, fourteen := dataset{narrow, 1, largeObject}, dataset{wide, 1, largeObject}
	err := errors.Join(record(path, "b", run(fourteen, 12)), record(path, "a", run(four, 30)), record(path, "a", run(four, 11)))
	saved, loadErr := loadResults(path)
	if err := errors.Join(err, loadErr); err != nil {
		t.Fatal(err)
	}
	want := []point{{narrow.String(), 2.5, 1.1, 2.5}, {wide.String(), 10, 1.2, 2.5}}
	if got := saved.points(); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	var drawn struct {
		Circles []struct{} `xml:"circle"`
	}
	if err := xml.Unmarshal([]byte(drawChart(want)), &drawn); err != nil || len(drawn.Circles) != 4 {
		t.Errorf("the chart has %d points, not 4: %v", len(drawn.Circles), err)
	}
}

func TestVerifyTakesOnlyTheBytesWritten(t *testing.T) {
	const size = 1 << 20
	written := content(1, size)
	for name, c := range map[string]struct {
		served []byte
		want   error
	}{
		"the same":       {written, nil},
		"another object": {content(2, size), errWrongBytes},
		"cut short":      {written[:size-1], errWrongBytes},
		"too long":       {content(1, size+1), errWrongBytes},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.Copy(w, bytes.NewReader(c.served))
		}))
		if err := newStore([]string{server.URL}, "bucket", "id", "secret", nil).verify(t.Context(), 0, "key", written); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
		server.Close()
	}
}
