package state

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// A key's first byte names its table. The state has the lower-case ones.
const (
	tableAlias   = 'a' // a part's blob ID → the ID of its present encoding, after a reshape
	tableBucket  = 'b' // name → object.Bucket
	tableClass   = 'c' // a class of one of the table's groups, without its counts → Class
	tablePass    = 'e' // bucket → Pass
	tableGarbage = 'g' // blob ID → the log index at which nothing named it any more
	tableShared  = 'h' // the blob ID of an object's first part → how many more versions have the same parts
	tableUser    = 'i' // name → object.User
	tableIssuer  = 'j' // → object.Issuer
	tableKey     = 'k' // access key ID → object.AccessKey
	tableRules   = 'l' // bucket → object.Rules
	tableGrouped = 'm' // group ID, blob ID → nothing
	tableNull    = 'n' // bucket, key → the sequence of its null version, if tableVersion has that
	tableObject  = 'o' // bucket, key → object.Object: the current one
	tablePart    = 'p' // upload ID, number → object.Part
	tableRoster  = 'r' // → Roster
	tableBlob    = 's' // blob ID → Blob
	tableTally   = 't' // → Tally
	tableUpload  = 'u' // bucket, key, upload ID → object.Upload
	tableVersion = 'v' // bucket, key, inverted sequence → object.Object: an old version, or a delete marker
	tableOwed    = 'w' // member, blob ID → nothing
	tableGroups  = 'x' // → Table
)

// Start and End bound the state's keys, which a snapshot replaces as a whole.
var (
	Start = []byte{'a'}
	End   = []byte{'z' + 1}
)

// A name's zero bytes are escaped, so that its terminator sorts before any longer name.
const (
	escapedZero = "\x00\xff"
	terminator  = "\x00\x01"
)

const blobIDBytes = 16

func textKey(table byte, text string) []byte { return append([]byte{table}, text...) }

// namePrefix starts the keys of all names in a bucket that start with prefix.
func namePrefix(table byte, bucket, prefix string) []byte {
	key := make([]byte, 0, len(bucket)+len(prefix)+8)
	key = append(append(key, table), strings.ReplaceAll(bucket, "\x00", escapedZero)...)
	return append(append(key, terminator...), strings.ReplaceAll(prefix, "\x00", escapedZero)...)
}

func nameKey(table byte, name object.Name) []byte {
	return append(namePrefix(table, name.Bucket, name.Key), terminator...)
}

func objectKey(name object.Name) []byte { return nameKey(tableObject, name) }

// versionKey sorts the newest first.
func versionKey(name object.Name, sequence uint64) []byte {
	return binary.BigEndian.AppendUint64(nameKey(tableVersion, name), ^sequence)
}

func uploadKey(name object.UploadName) []byte {
	return append(nameKey(tableUpload, name.Name), name.ID...)
}

// parseName reads the key of an object, a version or an upload. Only an upload's ID means something.
func parseName(key []byte) object.UploadName {
	bucket, rest, _ := bytes.Cut(key[1:], []byte(terminator))
	name, id, _ := bytes.Cut(rest, []byte(terminator))
	unescape := func(b []byte) string { return strings.ReplaceAll(string(b), escapedZero, "\x00") }
	return object.UploadName{Name: object.Name{Bucket: unescape(bucket), Key: unescape(name)}, ID: string(id)}
}

func partPrefix(uploadID string) []byte { return append(textKey(tablePart, uploadID), terminator...) }

func partKey(uploadID string, number int) []byte {
	return binary.BigEndian.AppendUint32(partPrefix(uploadID), uint32(number))
}

func appendBlobID(key []byte, id object.BlobID) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(key, id.Session), id.Sequence)
}

func blobKey(table byte, id object.BlobID) []byte {
	return appendBlobID(append(make([]byte, 0, 1+blobIDBytes), table), id)
}

func groupPrefix(id placement.GroupID) []byte {
	return binary.BigEndian.AppendUint32([]byte{tableGrouped}, uint32(id))
}

func owedPrefix(member int) []byte { return []byte{tableOwed, byte(member)} }

func owedKey(member int, id object.BlobID) []byte { return appendBlobID(owedPrefix(member), id) }

// parseBlobID reads the ID at the end of a key.
func parseBlobID(key []byte) object.BlobID {
	id := key[len(key)-blobIDBytes:]
	return object.BlobID{Session: binary.BigEndian.Uint64(id), Sequence: binary.BigEndian.Uint64(id[8:])}
}

// justAfter is the least key above key.
func justAfter(key []byte) []byte { return append(slices.Clip(key), 0) }

// prefixEnd is the least key above all that start with prefix. No table's byte is 0xff.
func prefixEnd(prefix []byte) []byte {
	end := slices.Clone(prefix)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return end
}

// IsTally says whether a key is that of the Tally.
func IsTally(key []byte) bool { return key[0] == tableTally }
