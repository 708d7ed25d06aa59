package console

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
)

func formatBytes(bytes int64) string {
	size, units := float64(bytes), []string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}
	for ; size >= 1000; size /= 1024 {
		units = units[1:]
	}
	if size < 10 && units[0] != "B" {
		return fmt.Sprintf("%.1f %s", size, units[0])
	}
	return fmt.Sprintf("%.0f %s", size, units[0])
}

func formatCount(count int64) string {
	text := strconv.FormatInt(count, 10)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

func formatMoment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }

func formatSeconds(seconds int64) string {
	switch {
	case seconds < 120:
		return fmt.Sprintf("%d s", seconds)
	case seconds < 2*3600:
		return fmt.Sprintf("%d min", (seconds+30)/60)
	}
	return fmt.Sprintf("%d h", (seconds+1800)/3600)
}

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

func percent(part, whole int64) int { return int(100 * float64(part) / float64(max(whole, 1))) }

// shown spells out the characters with which one name could pass for another.
func shown(name string) string {
	var text strings.Builder
	for _, c := range name {
		if unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c) {
			fmt.Fprintf(&text, "⟨U+%04X⟩", c)
		} else {
			text.WriteRune(c)
		}
	}
	return text.String()
}
