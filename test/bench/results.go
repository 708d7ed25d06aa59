//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"
)

// measure is a line of the table, with every run behind it.
type measure struct {
	Name, Unit string
	Ours       []float64
	Against    string `json:",omitempty"`
	// Baseline pairs up with Ours, run by run.
	Baseline []float64 `json:",omitempty"`
	// Speedup turns the ratio of two times over.
	Speedup bool `json:",omitempty"`
	// The goal bounds the ratio, or with no baseline, the figure itself.
	AtLeast, AtMost float64 `json:",omitempty"`
	Point           *point  `json:",omitempty"`
}

func (m *measure) add(ours, baseline float64) {
	m.Ours, m.Baseline = append(m.Ours, ours), append(m.Baseline, baseline)
}

// score is what the goal bounds.
func (m *measure) score() float64 {
	switch {
	case m.Baseline == nil:
		return median(m.Ours)
	case m.Speedup:
		return medianRatio(m.Baseline, m.Ours)
	}
	return medianRatio(m.Ours, m.Baseline)
}

func medianRatio(above, below []float64) float64 {
	ratios := make([]float64, len(above))
	for i := range ratios {
		ratios[i] = above[i] / below[i]
	}
	return median(ratios)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// quantile is the least value that the share of all values does not exceed.
func quantile(values []float64, share float64) float64 {
	return slices.Sorted(slices.Values(values))[int(math.Ceil(share*float64(len(values))))-1]
}

// outcome is one run of a row.
type outcome struct {
	Finished time.Time
	Hardware string
	Repeats  int
	Scale    float64
	Measures []measure
}

// results has the latest outcome of each row.
type results map[string]outcome

func hardware() string {
	return fmt.Sprintf("%d cores of %s, %.0f GiB, %s %s", runtime.NumCPU(), procField("/proc/cpuinfo", "model name"),
		kibibytes(procField("/proc/meminfo", "MemTotal"))/(1<<20), runtime.Version(), runtime.GOARCH)
}

func loadResults(path string) (results, error) {
	saved := results{}
	return saved, readJSON(path, &saved)
}

func record(path, row string, latest outcome) error {
	saved, err := loadResults(path)
	if err != nil {
		return err
	}
	saved[row] = latest
	return writeJSON(path, saved)
}

// readJSON leaves value alone if there is no file.
func readJSON[T any](path string, value *T) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal(text, value)
	}
	if err != nil {
		return fmt.Errorf("read %s: %w", path, err)
	}
	return nil
}

func writeJSON[T any](path string, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return replaceFile(path, append(text, '\n'))
}

func replaceFile(path string, text []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", text, 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
