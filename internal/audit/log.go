package audit

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"sync"
	"time"
)

// maxWaitingBytes holds the longest line that a batch can make. As much again may be on its way out.
const maxWaitingBytes = 8 << 20

// retryInterval paces the attempts to say that lines were lost, while writes fail.
const retryInterval = time.Second

// Log writes entries in the background, so that a slow or hung reader holds up no request. It drops
// the lines for which it has no room, and says so in their place. It is safe for concurrent use.
type Log struct {
	out  io.Writer
	wake chan struct{}
	quit chan struct{}
	done chan struct{}

	mu      sync.Mutex
	waiting []byte
	// unreported are the lines that were dropped after those that wait.
	unreported, dropped int64

	// These belong to the writing goroutine: lost lines whose report has yet to get out, and whether
	// the output ends in part of a line.
	owed int64
	torn bool
}

// Start returns a log that writes to out until it is closed.
func Start(out io.Writer) *Log {
	l := &Log{out: out, wake: make(chan struct{}, 1), quit: make(chan struct{}), done: make(chan struct{})}
	go l.run()
	return l
}

// Record takes over an entry. It never waits for the output.
func (l *Log) Record(entry *Entry) {
	entry.tame()
	line, err := json.Marshal(struct {
		Log string `json:"log"`
		*Entry
	}{"audit", entry})
	l.mu.Lock()
	if err != nil || len(l.waiting)+len(line) >= maxWaitingBytes {
		l.unreported++
		l.dropped++
	} else {
		l.waiting = append(append(l.waiting, line...), '\n')
	}
	l.mu.Unlock()
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Dropped counts the lines that were lost.
func (l *Log) Dropped() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.dropped
}

// Close writes the lines that wait, unless ctx ends first. Call it once.
func (l *Log) Close(ctx context.Context) error {
	close(l.quit)
	select {
	case <-l.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *Log) run() {
	defer close(l.done)
	for {
		var retry <-chan time.Time
		if l.owed > 0 {
			retry = time.After(retryInterval)
		}
		select {
		case <-l.wake:
		case <-retry:
		case <-l.quit:
			l.flush()
			return
		}
		l.flush()
	}
}

func (l *Log) flush() {
	l.mu.Lock()
	lines, unreported := l.waiting, l.unreported
	l.waiting, l.unreported = nil, 0
	l.mu.Unlock()

	var failed int64
	for line := range bytes.Lines(lines) {
		if !l.write(line) {
			failed++
		}
	}
	l.mu.Lock()
	l.dropped += failed
	l.mu.Unlock()
	if l.owed += failed + unreported; l.owed > 0 && l.reportGap() {
		l.owed = 0
	}
}

func (l *Log) reportGap() bool {
	line, err := json.Marshal(struct {
		Log     string    `json:"log"`
		Time    time.Time `json:"time"`
		Dropped int64     `json:"droppedLines"`
	}{"audit", time.Now().UTC(), l.owed})
	return err == nil && l.write(append(line, '\n'))
}

// write takes one line at a time, so that none is split by other output to the same file.
func (l *Log) write(line []byte) bool {
	if l.torn {
		line = append([]byte{'\n'}, line...)
	}
	n, err := l.out.Write(line)
	if n > 0 {
		l.torn = line[n-1] != '\n'
	}
	return err == nil
}
