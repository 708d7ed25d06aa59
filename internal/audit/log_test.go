package audit

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// output is a file that can hang, or fill up.
type output struct {
	bytes.Buffer
	hung chan struct{}
	// room is how many bytes it takes, if it is limited.
	limited bool
	room    int
}

func (o *output) Write(p []byte) (int, error) {
	if o.hung != nil {
		<-o.hung
	}
	if !o.limited {
		return o.Buffer.Write(p)
	}
	n, _ := o.Buffer.Write(p[:min(len(p), o.room)])
	if o.room -= n; n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

type line struct {
	Entry
	DroppedLines int64
}

// lines returns those that are JSON, and counts the others.
func (o *output) lines() (parsed []line, broken int) {
	for text := range bytes.Lines(o.Bytes()) {
		var l line
		if json.Unmarshal(text, &l) != nil {
			broken++
		} else {
			parsed = append(parsed, l)
		}
	}
	return parsed, broken
}

func finish(t *testing.T, log *Log) {
	t.Helper()
	if err := log.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func TestAClientsTextStaysInItsField(t *testing.T) {
	var out output
	log := Start(&out)
	const forged = "a\"}\n{\"log\":\"audit\",\"status\":200}\r\x1b[2J"
	longest := strings.Repeat("k", maxTextBytes)
	log.Record(&Entry{Object: Object{Key: forged}, Source: Object{Key: longest}, UserAgent: "x" + strings.Repeat("é", 10_000), Status: 403})
	finish(t, log)
	lines, broken := out.lines()
	if len(lines) != 1 || broken != 0 || strings.ContainsAny(out.String(), "\r\x1b") {
		t.Fatalf("got %q", &out)
	}
	if got := lines[0]; got.Key != forged || got.Status != 403 || got.Source.Key != longest || got.UserAgent != "x"+strings.Repeat("é", 511)+"…" {
		t.Errorf("got %+v", got)
	}
}

func TestTheLargestBatchFits(t *testing.T) {
	var out output
	log := Start(&out)
	entry := Entry{Batch: make([]Outcome, 1000)}
	for i := range entry.Batch {
		entry.Batch[i].Key = strings.Repeat("<", maxTextBytes) // JSON takes six bytes for each.
	}
	log.Record(&entry)
	finish(t, log)
	if lines, _ := out.lines(); len(lines) != 1 || len(lines[0].Batch) != 1000 {
		t.Errorf("got %d lines, and %d dropped", len(lines), log.Dropped())
	}
}

func TestAHungReaderHoldsNothingUpAndIsToldWhatItMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := output{hung: make(chan struct{})}
		log := Start(&out)
		const requests = 2 * maxWaitingBytes / maxTextBytes
		for i := range requests {
			log.Record(&Entry{Status: i, Prefix: strings.Repeat("p", maxTextBytes)})
			synctest.Wait()
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := log.Close(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Close gave %v", err)
		}
		close(out.hung)
		synctest.Wait()
		lines, _ := out.lines()
		kept, gap := lines[:len(lines)-1], lines[len(lines)-1].DroppedLines
		if gap == 0 || gap != log.Dropped() || len(kept)+int(gap) != requests || kept[len(kept)-1].Status != len(kept)-1 {
			t.Errorf("of %d lines, %d were written, %d reported lost and %d counted", requests, len(kept), gap, log.Dropped())
		}
	})
}

func TestAFullDiskSpoilsOnlyTheLinesThatMetIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := output{limited: true, room: 20}
		log := Start(&out)
		for range 3 {
			log.Record(&Entry{Status: 404})
			synctest.Wait()
		}
		out.limited = false
		time.Sleep(2 * retryInterval)
		log.Record(&Entry{Status: 200})
		finish(t, log)
		lines, broken := out.lines()
		if broken != 1 || len(lines) != 2 || lines[0].DroppedLines != 3 || lines[1].Status != 200 || log.Dropped() != 3 {
			t.Errorf("%d are counted as dropped, in %s", log.Dropped(), &out)
		}
	})
}
