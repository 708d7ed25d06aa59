package volume

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"slices"
)

func seal(line []byte) []byte {
	return fmt.Appendf(slices.Clip(line), "\n%08x\n", crc32.Checksum(line, castagnoli))
}

func parseIdentity(content []byte) (id storedIdentity, ok bool) {
	line, _, _ := bytes.Cut(content, []byte("\n"))
	if !bytes.Equal(content, seal(line)) {
		return id, false
	}
	// A newer format may give the other fields other types.
	err := json.Unmarshal(line, &id)
	return id, id.Format > formatVersion || err == nil && id.Format >= firstFormat
}

// recoverIdentity returns the first sound copy, or else what the checksum proves them to have been.
func recoverIdentity(copies [2][]byte) (storedIdentity, bool) {
	for _, content := range copies {
		if id, ok := parseIdentity(content); ok {
			return id, true
		}
	}
	for _, content := range copies {
		guess := slices.Clone(content)
		for bit := range 8 * len(guess) {
			guess[bit/8] ^= 1 << (bit % 8)
			if id, ok := parseIdentity(guess); ok {
				return id, true
			}
			guess[bit/8] = content[bit/8]
		}
	}
	return spliceIdentity(copies[0], copies[1])
}

// spliceIdentity tries each way of choosing between two copies that differ in a few bytes.
func spliceIdentity(a, b []byte) (storedIdentity, bool) {
	var differences []int
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			differences = append(differences, i)
		}
	}
	for choice := range 1 << min(len(differences), 12) {
		guess := slices.Clone(a)
		for bit, i := range differences {
			if choice>>bit&1 == 1 {
				guess[i] = b[i]
			}
		}
		if id, ok := parseIdentity(guess); ok {
			return id, true
		}
	}
	return storedIdentity{}, false
}
