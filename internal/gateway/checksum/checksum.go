// Package checksum computes S3's x-amz-checksum values, for bodies and for objects made of parts.
package checksum

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"hash"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/minio/crc64nvme"

	"ringstore.io/ringstore/internal/object"
)

// The types of checksum that an object can have.
const (
	// FullObject is a checksum of the object's bytes.
	FullObject = "FULL_OBJECT"
	// Composite is a checksum of the checksums of the object's parts.
	Composite = "COMPOSITE"
)

// Algorithm is one of S3's checksum algorithms.
type Algorithm struct {
	// Name is how S3 spells it, and Header carries its values.
	Name, Header string
	// Types are those that it may have in a multipart upload, the default first.
	Types []string
	New   func() hash.Hash

	// crc is set for the algorithms whose values can be joined.
	crc crc
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Algorithms lists all that are supported.
var Algorithms = []*Algorithm{
	{"CRC32", "X-Amz-Checksum-Crc32", []string{Composite, FullObject}, func() hash.Hash { return crc32.NewIEEE() }, crc{32, crc32.IEEE}},
	{"CRC32C", "X-Amz-Checksum-Crc32c", []string{Composite, FullObject}, func() hash.Hash { return crc32.New(castagnoli) }, crc{32, crc32.Castagnoli}},
	{"CRC64NVME", "X-Amz-Checksum-Crc64nvme", []string{FullObject}, func() hash.Hash { return crc64nvme.New() }, crc{64, crc64nvme.NVME}},
	{"SHA1", "X-Amz-Checksum-Sha1", []string{Composite}, sha1.New, crc{}},
	{"SHA256", "X-Amz-Checksum-Sha256", []string{Composite}, sha256.New, crc{}},
}

// Named returns the algorithm with this name or header, in any case, or nil.
func Named(name string) *Algorithm {
	for _, a := range Algorithms {
		if strings.EqualFold(name, a.Name) || strings.EqualFold(name, a.Header) {
			return a
		}
	}
	return nil
}

// Of returns the checksum of a body that went through h, which came from a.New.
func (a *Algorithm) Of(h hash.Hash) object.Checksum {
	return object.Checksum{Algorithm: a.Name, Value: base64.StdEncoding.EncodeToString(h.Sum(nil)), Type: FullObject}
}

// Join returns the checksum of an object made of these parts. The type must be one of a.Types.
func (a *Algorithm) Join(checksumType string, parts []object.Part) (object.Checksum, error) {
	composite := a.New()
	joined := make([]byte, composite.Size())
	for _, part := range parts {
		sum, err := base64.StdEncoding.DecodeString(part.Fingerprint.Checksum.Value)
		if err != nil || part.Fingerprint.Checksum.Algorithm != a.Name || len(sum) != len(joined) {
			return object.Checksum{}, fmt.Errorf("part %d has no %s checksum", part.Number, a.Name)
		}
		if checksumType == Composite {
			composite.Write(sum)
		} else {
			a.crc.extend(joined, sum, part.Size)
		}
	}
	value := base64.StdEncoding.EncodeToString(joined)
	if checksumType == Composite {
		value = a.Of(composite).Value + "-" + strconv.Itoa(len(parts))
	}
	return object.Checksum{Algorithm: a.Name, Value: value, Type: checksumType}, nil
}
