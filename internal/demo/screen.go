package demo

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
)

const barWidth = 30

// screen tells the story. On a terminal it has bold headings and redraws the progress bar; in a
// file it is plain lines.
type screen struct {
	out      io.Writer
	terminal bool
	steps    int
	// shown is the percentage that the progress bar last showed.
	shown int32
}

func newScreen(out io.Writer) *screen {
	file, isFile := out.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
	return &screen{out: out, terminal: terminal}
}

func (s *screen) heading(text string) {
	if s.terminal && os.Getenv("NO_COLOR") == "" {
		text = "\x1b[1m" + text + "\x1b[0m"
	}
	fmt.Fprintln(s.out, text)
}

func (s *screen) step(text string) {
	s.steps++
	s.heading(fmt.Sprintf("%d. %s", s.steps, text))
}

func (s *screen) say(text string) { fmt.Fprintln(s.out, strings.TrimRight("   "+text, " ")) }

func (s *screen) progress(percent int32, restored int64) {
	filled := int(percent) * barWidth / 100
	bar := fmt.Sprintf("   %s%s %3d%%  %s", strings.Repeat("█", filled), strings.Repeat("░", barWidth-filled), percent, sizeText(restored))
	switch {
	case s.terminal && percent < 100:
		fmt.Fprint(s.out, "\r\x1b[K", bar)
	case s.terminal:
		fmt.Fprint(s.out, "\r\x1b[K", bar, "\n")
	case percent/25 > s.shown/25:
		fmt.Fprintln(s.out, bar)
	}
	s.shown = percent
}

// links sets the bytes that a repair moved beside the fewest that any repair could.
func (s *screen) links(geometry codec.Geometry, repair v1alpha1.RepairTraffic) {
	const row = "%-8s %14s %14s"
	symbol := repair.BytesRestored / int64(geometry.Alpha)
	s.say(fmt.Sprintf(row, "link", "bytes counted", "bound"))
	for i, link := range repair.Links {
		symbols := max(0, min(geometry.Alpha, geometry.DataSymbols-i*geometry.Alpha))
		s.say(fmt.Sprintf(row, fmt.Sprintf("%d ◀── %d", link.To, link.From), grouped(link.Bytes), grouped(int64(symbols)*symbol)))
	}
	s.say(fmt.Sprintf(row, "total", grouped(repair.BytesMoved), grouped(int64(geometry.RepairBound())*symbol)))
	s.say(fmt.Sprintf("%.2f symbols moved for every %d restored; no repair can move fewer than %d.",
		float64(repair.BytesMoved)/float64(max(symbol, 1)), geometry.Alpha, geometry.RepairBound()))
}

// drawRing shows the members, and the direction in which data flows.
func drawRing(members int) string {
	var drawing strings.Builder
	for i := range members {
		fmt.Fprintf(&drawing, "[%d] ◀── ", i)
	}
	return drawing.String() + "[0] …"
}

func sizeText(bytes int64) string {
	if bytes < 100_000 {
		return grouped(bytes) + " bytes"
	}
	return fmt.Sprintf("%.1f MB", float64(bytes)/1e6)
}

func grouped(n int64) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}
