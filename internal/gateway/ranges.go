package gateway

import (
	"errors"
	"strconv"
	"strings"

	"ringstore.io/ringstore/internal/object"
)

// parseRange returns nil for anything but one well-formed range of bytes. S3 ignores such a header.
func parseRange(header string) *object.Range {
	bounds, isBytes := strings.CutPrefix(header, "bytes=")
	from, to, hasDash := strings.Cut(bounds, "-")
	if !isBytes || !hasDash {
		return nil
	}
	first, firstOK := parseOffset(from)
	last, lastOK := parseOffset(to)
	if !firstOK || !lastOK || first < 0 && last < 0 || last >= 0 && last < first {
		return nil
	}
	return &object.Range{First: first, Last: last}
}

// parseOffset returns -1 for an absent bound, and the largest offset for one that overflows.
func parseOffset(text string) (int64, bool) {
	if text == "" {
		return -1, true
	}
	offset, err := strconv.ParseUint(text, 10, 63)
	overflows := errors.Is(err, strconv.ErrRange) && strings.Trim(text, "0123456789") == ""
	return int64(offset), err == nil || overflows
}
