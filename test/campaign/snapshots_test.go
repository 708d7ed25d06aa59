//go:build campaign

package campaign

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"ringstore.io/ringstore/internal/health"
)

const (
	// logEntries is the length of the index's log: a second or two of the clients' changes.
	logEntries = 32
	// The log is cut every second or two.
	shortestAbsence, longestAbsence = 3 * time.Second, 10 * time.Second
)

// outrunLog keeps a member away until the log no longer has what it missed. It returns on slow
// links, so that the log is cut again while its snapshot travels.
func (n *nemesis) outrunLog(seed uint64) error {
	s := n.newStrike(seed)
	applied := func() uint64 {
		if ring := health.NewestRing(n.reports()); ring != nil {
			return ring.Applied
		}
		return 0
	}
	detail, release := s.kill(1)
	defer release()
	left, began := applied(), time.Now()
	for time.Since(began) < shortestAbsence || applied() < left+3*logEntries {
		if time.Since(began) > longestAbsence {
			n.journal.note("%s missed too little to need a snapshot", detail)
			return nil
		}
		time.Sleep(pollInterval)
	}
	cure := impair(s.linksAcross(s.order[:1], s.order[1:]), slow, false)
	n.lingering.Go(func() {
		time.Sleep(roundSpan / 2)
		cure()
	})
	n.record(absence, fmt.Sprint(detail, " for ", applied()-left, " entries"))
	return nil
}

// countSnapshots reads the agents' logs. Call it while the clients still write.
func (r *ring) countSnapshots() {
	totals := map[string]int{}
	for _, m := range r.members {
		log, _ := os.ReadFile(m.agent.logPath()) // A member that never ran has none.
		receiver := onNewVolumes
		for line := range bytes.Lines(log) {
			var entry struct {
				Msg    string
				Joined bool
			}
			_ = json.Unmarshal(line, &entry) // A kill may cut a line short.
			switch {
			case entry.Msg == "opened the volume" && !entry.Joined:
				receiver = onNewVolumes
			case entry.Msg == "opened the volume":
				receiver = afterAbsence
			case entry.Msg == "installed a snapshot":
				totals[receiver]++
				receiver = afterAbsence
			}
		}
	}
	for receiver, total := range totals {
		r.journal.set(snapshots, receiver, total)
	}
}
