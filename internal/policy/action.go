package policy

import "strings"

// Action is a permission, as S3 names it without the prefix "s3:".
type Action string

// The actions that the gateway asks for in more than its table of operations.
const (
	ListAllMyBuckets   Action = "ListAllMyBuckets"
	ListBucket         Action = "ListBucket"
	PutBucketAcl       Action = "PutBucketAcl"
	PutBucketCORS      Action = "PutBucketCORS"
	GetBucketPolicy    Action = "GetBucketPolicy"
	PutBucketPolicy    Action = "PutBucketPolicy"
	DeleteBucketPolicy Action = "DeleteBucketPolicy"
	GetObject          Action = "GetObject"
	PutObject          Action = "PutObject"
	PutObjectAcl       Action = "PutObjectAcl"
	PutObjectTagging   Action = "PutObjectTagging"
	DeleteObject       Action = "DeleteObject"

	GetObjectRetention Action = "GetObjectRetention"
	PutObjectRetention Action = "PutObjectRetention"
	GetObjectLegalHold Action = "GetObjectLegalHold"
	PutObjectLegalHold Action = "PutObjectLegalHold"
	// BypassGovernance is for the root key alone. It is not of the power owning, which would make the
	// policies that grant it unreadable.
	BypassGovernance     Action = "BypassGovernanceRetention"
	PutLifecycle         Action = "PutLifecycleConfiguration"
	PutLockConfiguration Action = "PutBucketObjectLockConfiguration"
	// RestoreBucket is RingStore's own.
	RestoreBucket Action = "RestoreBucket"
)

// power is the least that a key must be for an action in its own bucket.
type power int

const (
	reading power = iota + 1
	writing
	// owning is for the root key alone, whatever a policy allows.
	owning
)

type actionKind struct {
	power    power
	onObject bool
}

// actions also has those of features that a ring lacks. Policies name them in passing, and since no
// request can do them, a statement about them holds.
var actions = tabulate(map[actionKind]string{
	{reading, false}: `ListAllMyBuckets ListBucket ListBucketVersions ListBucketMultipartUploads GetBucketLocation GetBucketAcl
		GetBucketCORS GetBucketPolicy GetBucketPolicyStatus GetBucketPublicAccessBlock GetBucketTagging GetBucketVersioning
		GetBucketLogging GetBucketNotification GetBucketWebsite GetBucketRequestPayment GetBucketOwnershipControls
		GetBucketObjectLockConfiguration GetAccelerateConfiguration GetAnalyticsConfiguration GetEncryptionConfiguration
		GetIntelligentTieringConfiguration GetInventoryConfiguration GetLifecycleConfiguration GetMetricsConfiguration
		GetReplicationConfiguration`,
	{writing, false}: `CreateBucket PutBucketAcl PutBucketCORS PutBucketTagging PutBucketVersioning PutBucketLogging
		PutBucketNotification PutBucketWebsite DeleteBucketWebsite PutBucketRequestPayment PutBucketOwnershipControls
		PutBucketObjectLockConfiguration PutAccelerateConfiguration PutAnalyticsConfiguration PutEncryptionConfiguration
		PutIntelligentTieringConfiguration PutInventoryConfiguration PutLifecycleConfiguration PutMetricsConfiguration
		PutReplicationConfiguration`,
	{owning, false}: `DeleteBucket PutBucketPolicy DeleteBucketPolicy PutBucketPublicAccessBlock RestoreBucket`,
	{reading, true}: `GetObject GetObjectAcl GetObjectAttributes GetObjectTagging ListMultipartUploadParts GetObjectVersion
		GetObjectVersionAcl GetObjectVersionAttributes GetObjectVersionTagging GetObjectLegalHold GetObjectRetention
		GetObjectTorrent GetObjectVersionTorrent GetObjectVersionForReplication`,
	{writing, true}: `PutObject PutObjectAcl PutObjectTagging DeleteObject DeleteObjectTagging AbortMultipartUpload
		PutObjectVersionAcl PutObjectVersionTagging DeleteObjectVersion DeleteObjectVersionTagging PutObjectLegalHold
		PutObjectRetention BypassGovernanceRetention RestoreObject ReplicateObject ReplicateDelete ReplicateTags
		ObjectOwnerOverrideToBucketOwner`,
})

func tabulate(lists map[actionKind]string) map[Action]actionKind {
	table := map[Action]actionKind{}
	for kind, names := range lists {
		for name := range strings.FieldsSeq(names) {
			table[Action(name)] = kind
		}
	}
	return table
}

// ofVersion is the action that S3 asks for in place of this one when a request names a version.
func (a Action) ofVersion() Action {
	return Action(strings.Replace(string(a), "Object", "ObjectVersion", 1))
}

// actionsLike returns those that a pattern such as "s3:Get*" names. Case does not matter.
func actionsLike(pattern string) (named []Action) {
	pattern = strings.ToLower(pattern)
	for action := range actions {
		if like(pattern, "s3:"+strings.ToLower(string(action))) {
			named = append(named, action)
		}
	}
	return named
}
