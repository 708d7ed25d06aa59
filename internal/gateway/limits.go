package gateway

import "time"

// These limits are stated in docs/reference/s3.md.
const (
	maxBucketNameBytes   = 63
	maxKeyBytes          = 1024
	maxLocationBytes     = 256
	maxUserMetadataBytes = 8 << 10
	maxMetadataBytes     = 16 << 10
	maxHeaderLines       = 256
	maxParameters        = 256
	maxHeaderBytes       = 32 << 10

	maxBodyBytes   = 5 << 30
	maxObjectBytes = 5 << 40
	minPartBytes   = 5 << 20
	maxParts       = 10_000

	maxPage       = 1000
	maxBucketPage = 10_000
	maxDeletions  = 1000

	maxObjectTags    = 10
	maxBucketTags    = 50
	maxTagKeyChars   = 128
	maxTagValueChars = 256

	maxRetentionYears = 100
	maxLifecycleBytes = 512 << 10
	maxLifecycleRules = 1000
	maxRuleIDChars    = 255

	maxXMLBytes      = 4 << 20
	maxXMLTokenBytes = 16 << 10
	maxXMLDepth      = 16
	maxXMLElements   = 100_000
)

// Limits bounds what clients can make the gateway and its agent hold, and for how long.
type Limits struct {
	// Connections is how many may be open before requests get SlowDown.
	Connections int64
	// Bodies, Documents and Lookups are how many requests of each kind are served at once:
	// those that move an object's bytes, those with much XML, and the rest.
	Bodies, Documents, Lookups int64
	// Queue is how long a request waits for its turn before it gets SlowDown.
	Queue time.Duration
	// Header is how long a client may take over a TLS handshake or a request's headers.
	Header time.Duration
	// Stall is how long a client may take over each 256 KiB of a body, in either direction.
	Stall time.Duration
	// Idle is how long a connection is kept between requests.
	Idle time.Duration
	// Silence is how long a copy runs before the gateway starts sending blanks to keep its client waiting.
	Silence time.Duration
}

// DefaultLimits hold the gateway to about 100 MiB under 1,000 clients.
func DefaultLimits() Limits {
	return Limits{
		Connections: 2048,
		Bodies:      64,
		Documents:   16,
		Lookups:     64,
		Queue:       10 * time.Second,
		Header:      20 * time.Second,
		Stall:       time.Minute,
		Idle:        2 * time.Minute,
		Silence:     10 * time.Second,
	}
}
