package client

import (
	"time"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/wire"
)

// The methods that an agent offers its gateway.
const (
	MethodReady          wire.Method[wire.None, wire.None]              = 1
	MethodCreateBucket   wire.Method[object.Bucket, wire.None]          = 2
	MethodDeleteBucket   wire.Method[string, wire.None]                 = 3
	MethodBucket         wire.Method[string, object.Bucket]             = 4
	MethodBuckets        wire.Method[wire.None, []object.Bucket]        = 5
	MethodSetTags        wire.Method[Tagging, wire.None]                = 6
	MethodHead           wire.Method[object.Name, object.Object]        = 7
	MethodDelete         wire.Method[Deletions, []object.Deleted]       = 8
	MethodList           wire.Method[object.List, object.Page]          = 9
	MethodCreateUpload   wire.Method[NewUpload, object.Upload]          = 10
	MethodUpload         wire.Method[object.UploadName, UploadAndParts] = 11
	MethodListUploads    wire.Method[object.List, object.Page]          = 12
	MethodCompleteUpload wire.Method[object.Completion, object.Object]  = 13
	MethodAbortUpload    wire.Method[object.UploadName, wire.None]      = 14
	MethodAccessKey      wire.Method[string, object.AccessKey]          = 15
	// MethodPut is followed by the body and an object.Fingerprint.
	MethodPut wire.Method[Write, Stored] = 16
	// MethodGet's reply is followed by the bytes and an empty message.
	MethodGet        wire.Method[Read, Found]                      = 17
	MethodHeadUpload wire.Method[object.UploadName, object.Upload] = 18
	// MethodRecover is for an admin in the pod. Its request confirms the recovery.
	MethodRecover wire.Method[bool, Recovery] = 19
	// MethodLost is for an admin in the pod, since the operator may learn no names.
	MethodLost wire.Method[LostSearch, LostPage] = 20

	MethodSharing  wire.Method[string, object.Sharing]        = 21
	MethodSetRules wire.Method[object.RulesChange, wire.None] = 22
	MethodSetACL   wire.Method[object.ACLChange, wire.None]   = 23

	MethodVersion      wire.Method[object.Name, object.Object]   = 24
	MethodListVersions wire.Method[object.List, object.Page]     = 25
	MethodCreateLocked wire.Method[object.Bucket, wire.None]     = 26
	MethodSetLock      wire.Method[object.LockChange, wire.None] = 27
	MethodUndo         wire.Method[object.Undo, object.UndoPage] = 28

	MethodCredential wire.Method[string, object.Credential] = 29
	MethodIssuer     wire.Method[wire.None, object.Issuer]  = 30
	MethodSurvey     wire.Method[wire.None, Survey]         = 31
)

// The methods that an agent offers the operator.
const (
	MethodReport    wire.Method[wire.None, health.Report]    = 32
	MethodForm      wire.Method[Founding, wire.None]         = 33
	MethodConfigure wire.Method[health.Settings, wire.None]  = 34
	MethodScrub     wire.Method[wire.None, wire.None]        = 35
	MethodGrant     wire.Method[Grant, object.Bucket]        = 36
	MethodRevoke    wire.Method[string, wire.None]           = 37
	MethodRaise     wire.Method[feature.Level, wire.None]    = 38
	MethodClose     wire.Method[wire.None, wire.None]        = 39
	MethodRevive    wire.Method[wire.None, wire.None]        = 40
	MethodLocate    wire.Method[[]placement.Site, wire.None] = 41
	MethodDeclare   wire.Method[Declaration, Exposure]       = 42
	MethodEnrol     wire.Method[Enrolment, Enrolled]         = 43
	MethodKeepUsers wire.Method[[]string, wire.None]         = 44
	MethodTrust     wire.Method[object.Issuer, wire.None]    = 45
)

// Tagging replaces the tags of an object, or with no key, those of a bucket.
type Tagging struct {
	Name object.Name
	Tags []object.Tag
}

// Deletions removes keys from a bucket in one step.
type Deletions struct {
	Bucket string
	Keys   []object.Deletion
}

// NewUpload starts a multipart upload.
type NewUpload struct {
	Name     object.Name
	Metadata object.Metadata
	Checksum object.Checksum
}

// UploadAndParts is an upload with all its parts, by number.
type UploadAndParts struct {
	Upload object.Upload
	Parts  []object.Part
}

// Write adds to a put the client's key, if there is one. The key goes no further than the agent.
type Write struct {
	object.Put
	CustomerKey *crypt.Key `cbor:"100,keyasint,omitempty"`
}

// Read does the same for a get.
type Read struct {
	object.Get
	CustomerKey *crypt.Key `cbor:"100,keyasint,omitempty"`
}

// Stored is what a Write made.
type Stored struct {
	object.Part
	// Version is empty unless it made an object in a versioned bucket.
	Version   string `cbor:"100,keyasint,omitempty"`
	Encrypted bool   `cbor:"101,keyasint,omitempty"`
}

// Found is an object, and which of its bytes follow.
type Found struct {
	Object object.Object `cbor:"1,keyasint"`
	Span   object.Span   `cbor:"2,keyasint"`
}

// Founding names the volumes, by ordinal, on which a ring may form.
type Founding struct {
	Founders []string
	Settings health.Settings
}

// Grant gives a key the use of its bucket.
type Grant struct {
	Key        object.AccessKey
	QuotaBytes int64
}

// Enrolment is a user as the operator wants it.
type Enrolment struct {
	User object.User
	// KeepRights leaves those that the ring has, in place of the user's.
	KeepRights bool
	// Key is nil to leave the user's key as it is, and has no ID for none.
	Key *KeyPair
	// Overlap is how long a key works after another has taken its place.
	Overlap time.Duration
	// Accounts are the subjects of the tokens that may assume the user.
	Accounts []string
}

// KeyPair is an access key as a client has it.
type KeyPair struct{ ID, Secret string }

// Enrolled is what became of an Enrolment.
type Enrolled struct {
	// OverlapUntil is when the last of the replaced keys ends, or 0.
	OverlapUntil object.Timestamp
	// KeyProblem says why a key was not stored. All else was.
	KeyProblem string
}

// Survey is the ring as one member sees it. Both lists are by ordinal.
type Survey struct {
	// Reports has nil for a member that gave none. Only the asker's has the ring's record.
	Reports []*health.Report
	// Silences has the reason for some of those.
	Silences []string
}

// Declaration is what the RingBuckets of a bucket say of it.
type Declaration struct {
	Bucket   string
	Declared object.Declared
}

// Exposure says how open a bucket is. It names no object, since the operator may learn no names.
type Exposure struct {
	// Public says that some of it is open to callers that no rule names.
	Public bool
	// Obstacle says why a declared PublicRead has no effect.
	Obstacle string
	// Locking says that the bucket has object lock, and so keeps its versioning whatever is declared.
	Locking bool `cbor:",omitempty"`
}

// Recovery says what restarting the index from one member's copy rests on, and may lose.
type Recovery struct {
	Member, Voters int
	// Survivors are the voters that still have the index; Holders, the members that have shards.
	Survivors, Holders []int
	// Complete says that no acknowledged change is missing. Otherwise those after Changed may be.
	Complete bool
	Changed  object.Timestamp
	// Undecodable counts the objects that the holders cannot decode.
	Objects, Undecodable int64
}

// LostSearch asks about the next Limit objects and uploads. From is empty at first.
type LostSearch struct {
	From  []byte
	Limit int
}

// LostPage names those that cannot be decoded. Next is the following From, or empty at the end.
type LostPage struct {
	Names []object.UploadName
	Next  []byte
}
