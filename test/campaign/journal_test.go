//go:build campaign

package campaign

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// check names a promise that a campaign can find broken.
type check string

const (
	checkHistory    check = "history"
	checkObjects    check = "objects"
	checkLocks      check = "locks"
	checkExpiry     check = "expiry"
	checkEncryption check = "encryption"
	checkOrphans    check = "orphans"
	checkRecovery   check = "recovery"
	checkProcesses  check = "processes"
)

// journal is a campaign's record: a log of what it did, its figures, and what it found wrong.
type journal struct {
	mu         sync.Mutex
	log        io.Writer
	counts     map[string]map[string]int
	violations map[check][]string
}

func newJournal(log io.Writer) *journal {
	return &journal{log: log, counts: map[string]map[string]int{}, violations: map[check][]string{}}
}

func (j *journal) note(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	fmt.Fprintln(j.log, time.Now().Format("15:04:05.000"), fmt.Sprintf(format, args...))
}

func (j *journal) violate(broken check, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	j.note("VIOLATION of %s: %s", broken, text)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.violations[broken] = append(j.violations[broken], text)
}

// broken counts a check's violations.
func (j *journal) broken(c check) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return len(j.violations[c])
}

func (j *journal) count(group, name string) { j.add(group, name, 1) }

func (j *journal) add(group, name string, count int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.counts[group] == nil {
		j.counts[group] = map[string]int{}
	}
	j.counts[group][name] += count
}

// set is for a figure that is counted elsewhere.
func (j *journal) set(group, name string, count int) {
	j.add(group, name, 0)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.counts[group][name] = count
}

// missing returns the names that a group has not counted.
func (j *journal) missing(group string, names ...string) []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return j.counts[group][name] > 0 })
}

func (j *journal) total(group string) (sum int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, count := range j.counts[group] {
		sum += count
	}
	return sum
}

// figures gives a group's total and its parts.
func (j *journal) figures(group string) string {
	text := fmt.Sprint(group, ": ", j.total(group))
	j.mu.Lock()
	defer j.mu.Unlock()
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(j.counts[group])) {
		parts = append(parts, fmt.Sprint(name, " ", j.counts[group][name]))
	}
	if len(parts) == 0 {
		return text
	}
	return text + " (" + strings.Join(parts, ", ") + ")"
}

// The groups of figures.
const (
	faultsDone = "faults"
	answered   = "operations answered"
	failed     = "operations failed"
	verified   = "checked at the end"
	lost       = "lost"
	ownExits   = "exits to be restarted"
	spared     = "losses beyond the tolerance, not injected"
	diskCalls  = "disk calls that met a fault"
	snapshots  = "snapshots installed under load"
)

// The figures that every run must have, beside the deck's.
const (
	unreadableFiles  = "unreadable files"
	absence          = "absence beyond the log"
	lossAfterWrites  = "wipe after writes with members down"
	lossAfterDropOut = "wipe after a kill in mid-write"

	callsHeld     = "held"
	callsDelayed  = "delayed"
	callsToldFull = "told of no space"
	callsFailed   = "reads failed"

	versionedHistories = "histories with versions"

	onNewVolumes = "on new volumes"
	afterAbsence = "on members that fell behind"
)
