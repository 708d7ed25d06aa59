package agent

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// download is a readAhead whose parts write what the test feeds them.
type download struct {
	feeds    []chan string
	failures []error
	started  []bool
	out      bytes.Buffer
	ended    chan error
}

func startDownload(t *testing.T, lengths ...int64) *download {
	d := &download{failures: make([]error, len(lengths)), started: make([]bool, len(lengths)), ended: make(chan error, 1)}
	var extents []state.Extent
	for i, length := range lengths {
		d.feeds = append(d.feeds, make(chan string, 4))
		extents = append(extents, state.Extent{Span: object.Span{Offset: int64(i), Length: length}})
	}
	go func() { d.ended <- readAhead(t.Context(), extents, d.read, &d.out) }()
	return d
}

func (d *download) read(ctx context.Context, extent *state.Extent, w io.Writer) error {
	part := extent.Span.Offset
	d.started[part] = true
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case text, more := <-d.feeds[part]:
			if !more {
				return d.failures[part]
			}
			if _, err := io.WriteString(w, text); err != nil {
				return err
			}
		}
	}
}

func (d *download) end(part int, failure error) {
	d.failures[part] = failure
	close(d.feeds[part])
}

func (d *download) expect(t *testing.T, written string, started ...bool) {
	t.Helper()
	synctest.Wait()
	if d.out.String() != written || !slices.Equal(d.started, started) {
		t.Fatalf("%q is written and %v have started, want %q and %v", d.out.String(), d.started, written, started)
	}
}

func TestTheNextPartStartsEarlyAndWaitsForItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := startDownload(t, readAheadBytes+2, 1, 1)
		d.feeds[0] <- "a"
		d.expect(t, "a", true, false, false)
		d.feeds[0] <- "b"
		d.feeds[1] <- "c"
		d.feeds[2] <- "d"
		d.expect(t, "ab", true, true, false)
		d.end(0, nil)
		d.expect(t, "abc", true, true, true)
		d.end(1, nil)
		d.end(2, nil)
		if err := <-d.ended; err != nil || d.out.String() != "abcd" {
			t.Fatalf("got %q, %v", d.out.String(), err)
		}
	})
}

func TestADownloadEndsAtItsFirstFailedPart(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*download)
		first     error
		want      error
	}{
		"the next part has bytes waiting": {func(d *download) { d.feeds[1] <- "x" }, object.ErrDataLost, object.ErrDataLost},
		"the next part hangs":             {func(*download) {}, object.ErrDataLost, object.ErrDataLost},
		"the next part failed sooner":     {func(d *download) { d.end(1, object.ErrUnavailable) }, object.ErrDataLost, object.ErrDataLost},
		"only the next part fails":        {func(d *download) { d.end(1, object.ErrUnavailable) }, nil, object.ErrUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := startDownload(t, 2, 1, 1)
				d.feeds[0] <- "a"
				d.expect(t, "a", true, true, false)
				c.meanwhile(d)
				synctest.Wait()
				d.feeds[0] <- "b"
				d.end(0, c.first)
				if err := <-d.ended; !errors.Is(err, c.want) {
					t.Errorf("got %v, want %v", err, c.want)
				}
				d.expect(t, "ab", true, true, false)
			})
		})
	}
}
