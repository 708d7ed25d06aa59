package volume

import (
	"encoding/binary"
	"hash/crc32"

	"ringstore.io/ringstore/internal/object"
)

const (
	// ReadOverhead is the room that ReadSymbol needs beyond the symbol, for its checksum.
	ReadOverhead = 4

	recordMagic = "RSr1"
	headerSize  = 48
	// smallLimit is the most that a shard in a pack takes, checksums included.
	smallLimit = 256 << 10
	sectorSize = 4096

	maxAlpha      = 1 << 16
	maxSymbolSize = 1 << 30
	maxShardSize  = 1 << 50
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Shape is how a shard is cut: each stripe is Alpha symbols of SymbolSize bytes, and only
// those of the last stripe may be shorter.
type Shape struct {
	Alpha, SymbolSize int
}

func (s Shape) valid() bool {
	return s.Alpha > 0 && s.Alpha <= maxAlpha && s.SymbolSize > 0 && s.SymbolSize <= maxSymbolSize
}

// record describes one copy of a shard. On disk, it is a header and then the symbols.
type record struct {
	id    object.BlobID
	shape Shape
	size  int64 // of the symbols alone
	// serial orders the copies of a shard, and names the file of a large one.
	serial uint64
	pack   uint64 // 0 for a large shard
	offset int64  // of the header
}

func (r record) large() bool { return r.pack == 0 }

func (r record) valid() bool {
	return r.shape.valid() && r.size >= 0 && r.size <= maxShardSize && r.size%int64(r.shape.Alpha) == 0 && r.offset >= 0
}

func (r record) stripes() int64 {
	stripeSize := int64(r.shape.Alpha) * int64(r.shape.SymbolSize)
	return (r.size + stripeSize - 1) / stripeSize
}

// length counts the header and the checksums too.
func (r record) length() int64 {
	return headerSize + r.size + r.stripes()*int64(r.shape.Alpha)*ReadOverhead
}

// locate returns a symbol's size, and its offset from the start of the header.
func (r record) locate(stripe int64, symbol int) (offset, size int64) {
	alpha, full := int64(r.shape.Alpha), int64(r.shape.SymbolSize)
	size = min(full, r.size/alpha-stripe*full)
	return headerSize + stripe*alpha*(full+ReadOverhead) + int64(symbol)*(size+ReadOverhead), size
}

// mix is the finalizer of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// checksum binds data to its place, so that sound bytes fail the check anywhere else.
func checksum(data []byte, a, b, c uint64) uint32 {
	return crc32.Checksum(data, castagnoli) ^ uint32(mix(mix(mix(a)+b)+c))
}

func (r record) symbolChecksum(stripe int64, symbol int, data []byte) uint32 {
	return checksum(data, r.id.Session, r.id.Sequence, uint64(stripe*int64(r.shape.Alpha)+int64(symbol)+1))
}

// symbolSound checks a symbol against the checksum that follows it.
func (r record) symbolSound(stripe int64, symbol int, stored []byte) bool {
	size := len(stored) - ReadOverhead
	return r.symbolChecksum(stripe, symbol, stored[:size]) == binary.BigEndian.Uint32(stored[size:])
}

// sound checks every symbol of a whole record.
func (r record) sound(stored []byte) bool {
	for stripe := range r.stripes() {
		for symbol := range r.shape.Alpha {
			offset, size := r.locate(stripe, symbol)
			if !r.symbolSound(stripe, symbol, stored[offset:offset+size+ReadOverhead]) {
				return false
			}
		}
	}
	return true
}

func (r record) appendHeader(b []byte, salt uint64) []byte {
	start := len(b)
	b = append(b, recordMagic...)
	b = appendNumbers(b, r.id.Session, r.id.Sequence, r.serial, uint64(r.size), uint64(r.shape.Alpha)<<32|uint64(r.shape.SymbolSize))
	return binary.BigEndian.AppendUint32(b, checksum(b[start:], salt, r.pack, uint64(r.offset)))
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, number := range numbers {
		b = binary.BigEndian.AppendUint64(b, number)
	}
	return b
}

// parseHeader reads the header that b starts with, which was found at that pack and offset.
func parseHeader(b []byte, salt, pack uint64, offset int64) (record, bool) {
	const sumAt = headerSize - 4
	order := binary.BigEndian
	if len(b) < headerSize || string(b[:4]) != recordMagic || order.Uint32(b[sumAt:]) != checksum(b[:sumAt], salt, pack, uint64(offset)) {
		return record{}, false
	}
	r := record{
		id:     object.BlobID{Session: order.Uint64(b[4:]), Sequence: order.Uint64(b[12:])},
		serial: order.Uint64(b[20:]),
		size:   int64(order.Uint64(b[28:])),
		shape:  Shape{Alpha: int(order.Uint32(b[36:])), SymbolSize: int(order.Uint32(b[40:]))},
		pack:   pack,
		offset: offset,
	}
	return r, r.valid() && (r.large() || r.length() <= headerSize+smallLimit)
}
