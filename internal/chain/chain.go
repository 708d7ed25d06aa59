// Package chain moves symbols between members: along the ring by a plan, for reads and repairs,
// and out from a writer to every member.
package chain

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"os"
	"time"

	"ringstore.io/ringstore/internal/batch"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// The methods that members offer each other for symbols.
const (
	// methodPull is answered with symbols, stripe after stripe, and then a trailer.
	methodPull wire.Method[Request, trailer] = 96
	// methodPush is followed by a shard and an empty message. Its reply is the UUID of the volume
	// on which the shard has been synced.
	methodPush wire.Method[push, string] = 97
	// methodParcel is followed by its shards' symbols, and answered as methodPush is.
	methodParcel wire.Method[parcel, string] = 98
)

const (
	// stallTimeout is how long a member that answers pings may hold a transfer up.
	stallTimeout = 15 * time.Second
	// patientTimeout bounds waits that a slow client or a capped repair can make long.
	patientTimeout = 15 * time.Minute
)

// Purpose says why bytes move.
type Purpose string

// The purposes.
const (
	Read    Purpose = "read"
	Write   Purpose = "write"
	Repair  Purpose = "repair"
	Reshape Purpose = "reshape"
	// Move is a shard that is copied as it is to another member.
	Move Purpose = "move"
)

// Peers reaches the other members.
type Peers interface {
	Pool(member int) *wire.Pool
	// Answering returns the members, this one included, that answer at all.
	Answering(members int) codec.Members
	// Up returns those of them that have not stalled lately.
	Up(members int) codec.Members
	Stalled(member int)
}

// Store is this member's volume.
type Store interface {
	Open(id object.BlobID, size int64) (Shard, error)
	Create(id object.BlobID, layout codec.Layout) (ShardWriter, error)
}

// Shard is a stored shard.
type Shard interface {
	// ReadSymbol returns a checked symbol. buf has ReadMargin bytes to spare.
	ReadSymbol(stripe int64, symbol int, buf []byte) ([]byte, error)
	Close()
}

// ReadMargin is room for a symbol's checksum.
const ReadMargin = 64

// ErrNoShard is what a Store's errors wrap when the shard is missing or damaged.
var ErrNoShard = errors.New("no sound shard")

// ShardWriter is a shard being stored.
type ShardWriter interface {
	Append(symbols [][]byte) error
	// Commit syncs the shard, and returns the volume's UUID.
	Commit() (string, error)
	// Abort does nothing after Commit.
	Abort()
}

// Station is one member's part in every chain.
type Station struct {
	Self  int
	Peers Peers
	Store Store
	// Received is told the bytes of symbols that have come over a link. The sender of a write
	// is named as from.
	Received func(purpose Purpose, from int, bytes int64)
	// Yield, if set, says how long to wait before sending some bytes of a repair.
	Yield func(bytes int) time.Duration
	// GivesWay, if set, says whether a repair lets other work have the processor first.
	GivesWay func() bool
	// Parcels, if set, lets small writes share their calls.
	Parcels Parcels

	postings batch.Gatherer[codec.Members, *posting]
	outflow  outflow
}

// Register offers the station's methods to other members.
func (s *Station) Register(mux *wire.Mux) {
	methodPull.HandleDownload(mux, s.servePull)
	methodPush.HandleUpload(mux, s.servePush)
	if s.Parcels != nil {
		methodParcel.HandleUpload(mux, s.serveParcel)
	}
}

// Fault is the member at which a chain broke.
type Fault struct {
	Member int `cbor:"1,keyasint"`
	// NoShard says that the member answered, but cannot read its symbols of the stripe.
	NoShard bool   `cbor:"2,keyasint,omitempty"`
	Reason  string `cbor:"3,keyasint"`
}

func (f *Fault) Error() string { return fmt.Sprintf("member %d: %s", f.Member, f.Reason) }

// blame notes a member's failure to send or take bytes.
func (s *Station) blame(member int, err error) *Fault {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		s.Peers.Stalled(member)
	}
	return &Fault{Member: member, Reason: err.Error()}
}

// DigestBytes is the length of a shard's digest.
const DigestBytes = 16

// Digest is the first half of the SHA-256 of a shard's symbols, in order.
type Digest struct{ hash hash.Hash }

// NewDigest returns the digest of an empty shard.
func NewDigest() Digest { return Digest{sha256.New()} }

// Add takes in one stripe's symbols.
func (d Digest) Add(symbols [][]byte) {
	for _, symbol := range symbols {
		d.hash.Write(symbol)
	}
}

// Sum returns the digest so far.
func (d Digest) Sum() []byte { return d.hash.Sum(nil)[:DigestBytes] }
