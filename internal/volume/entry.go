package volume

import (
	"encoding/binary"
	"errors"

	"ringstore.io/ringstore/internal/object"
)

// The first byte of a catalog key. Big-endian numbers follow it, and values are varints.
const (
	keyShard    = 's' // session, sequence: serial, pack, offset, size, alpha, symbol size
	keyPack     = 'p' // number: size, live bytes
	keyGarbage  = 'g' // serial of a large shard's file that is yet to be durably removed
	keyProgress = 'c' // next serial, pack, offset, symbol bytes
	keyMark     = 'm' // see Volume.Mark
)

func key(kind byte, numbers ...uint64) []byte {
	return appendNumbers(append(make([]byte, 0, 17), kind), numbers...)
}

func keyNumber(key []byte, i int) uint64 { return binary.BigEndian.Uint64(key[1+8*i:]) }

func shardKey(id object.BlobID) []byte { return key(keyShard, id.Session, id.Sequence) }

func encodeValue(numbers ...uint64) []byte {
	b := make([]byte, 0, 32)
	for _, number := range numbers {
		b = binary.AppendUvarint(b, number)
	}
	return b
}

func decodeValue(b []byte, numbers []uint64) error {
	for i := range numbers {
		number, n := binary.Uvarint(b)
		if n <= 0 {
			return errors.New("a value is malformed")
		}
		numbers[i], b = number, b[n:]
	}
	return nil
}

func (r record) catalogValue() []byte {
	return encodeValue(r.serial, r.pack, uint64(r.offset), uint64(r.size), uint64(r.shape.Alpha), uint64(r.shape.SymbolSize))
}

func parseEntry(key, value []byte) (record, error) {
	var n [6]uint64
	err := decodeValue(value, n[:])
	r := record{serial: n[0], pack: n[1], offset: int64(n[2]), size: int64(n[3]), shape: Shape{int(n[4]), int(n[5])}}
	if err != nil || len(key) != 17 || !r.valid() {
		return record{}, errors.New("a shard's entry is malformed")
	}
	r.id = object.BlobID{Session: keyNumber(key, 0), Sequence: keyNumber(key, 1)}
	return r, nil
}
