package object

import "cmp"

// ACL is one of S3's canned access control lists.
type ACL string

// The ACLs. All but Private count as public.
const (
	Private           ACL = ""
	PublicRead        ACL = "public-read"
	PublicReadWrite   ACL = "public-read-write"
	AuthenticatedRead ACL = "authenticated-read"
)

// Rules say who may use a bucket, from which web pages, and what it keeps for how long.
type Rules struct {
	// Policy is the JSON document as it was put.
	Policy   string             `cbor:"1,keyasint,omitempty"`
	ACL      ACL                `cbor:"2,keyasint,omitempty"`
	CORS     []CORSRule         `cbor:"3,keyasint,omitempty"`
	Block    *PublicAccessBlock `cbor:"4,keyasint,omitempty"`
	Declared Declared           `cbor:"5,keyasint,omitzero"`

	Versioning Versioning `cbor:"6,keyasint,omitempty"`
	// Locking is object lock, which is never turned off again.
	Locking   bool             `cbor:"7,keyasint,omitempty"`
	Retention DefaultRetention `cbor:"8,keyasint,omitzero"`
	Lifecycle []LifecycleRule  `cbor:"9,keyasint,omitempty"`
	// EncryptByDefault is only shown to clients: a ring that encrypts does so in every bucket.
	EncryptByDefault bool `cbor:"10,keyasint,omitempty"`
}

// DefaultRetention returns the one that is in force.
func (r *Rules) DefaultRetention() DefaultRetention { return cmp.Or(r.Declared.Retention, r.Retention) }

// CORSRule lets pages of some origins make some requests. Its XML is S3's.
type CORSRule struct {
	ID            string   `cbor:"1,keyasint,omitempty" xml:",omitempty"`
	Origins       []string `cbor:"2,keyasint" xml:"AllowedOrigin"`
	Methods       []string `cbor:"3,keyasint" xml:"AllowedMethod"`
	Headers       []string `cbor:"4,keyasint,omitempty" xml:"AllowedHeader"`
	ExposeHeaders []string `cbor:"5,keyasint,omitempty" xml:"ExposeHeader"`
	MaxAgeSeconds *int32   `cbor:"6,keyasint,omitempty"`
}

// PublicAccessBlock refuses new public ACLs and policies, or takes away the effect of those that exist.
type PublicAccessBlock struct {
	BlockPublicAcls       bool `cbor:"1,keyasint,omitempty"`
	IgnorePublicAcls      bool `cbor:"2,keyasint,omitempty"`
	BlockPublicPolicy     bool `cbor:"3,keyasint,omitempty"`
	RestrictPublicBuckets bool `cbor:"4,keyasint,omitempty"`
}

// Declared is what a bucket's RingBuckets say. S3 requests cannot change it.
type Declared struct {
	// PublicRead lets anyone get objects. KeepPrivate overrules that, and every other public grant.
	PublicRead  bool `cbor:"1,keyasint,omitempty"`
	KeepPrivate bool `cbor:"2,keyasint,omitempty"`
	// CORSOrigins, if there are any, take the place of the bucket's CORS rules.
	CORSOrigins []string `cbor:"3,keyasint,omitempty"`

	History
}

// History is what RingBuckets declare from feature.History on.
type History struct {
	// Versioning is Enabled if KeepOldVersionsDays or Retention is set.
	Versioning          Versioning       `cbor:"4,keyasint,omitempty"`
	ExpireAfterDays     int              `cbor:"5,keyasint,omitempty"`
	KeepOldVersionsDays int              `cbor:"6,keyasint,omitempty"`
	Retention           DefaultRetention `cbor:"7,keyasint,omitzero"`
}

// IsZero says that nothing is declared.
func (d Declared) IsZero() bool {
	return !d.PublicRead && !d.KeepPrivate && len(d.CORSOrigins) == 0 && d.History == History{}
}

// RulesPart names a field of Rules.
type RulesPart int

// The parts. A number is never given a new meaning.
const (
	PolicyPart     RulesPart = 1
	ACLPart        RulesPart = 2
	CORSPart       RulesPart = 3
	BlockPart      RulesPart = 4
	DeclaredPart   RulesPart = 5
	VersioningPart RulesPart = 6
	// LockPart turns Locking on, and replaces the Retention.
	LockPart       RulesPart = 7
	LifecyclePart  RulesPart = 8
	EncryptionPart RulesPart = 9
)

// RulesChange replaces one part of a bucket's rules, so that changes of different parts never undo each other.
type RulesChange struct {
	Bucket string    `cbor:"1,keyasint"`
	Part   RulesPart `cbor:"2,keyasint"`
	// To has the part's new value.
	To Rules `cbor:"3,keyasint,omitzero"`
}

// Check says why the change cannot be made to some rules.
func (c RulesChange) Check(rules *Rules) error {
	declared := rules.Declared
	switch c.Part {
	case VersioningPart:
		if declared.Versioning != Unversioned && c.To.Versioning != declared.Versioning {
			return ErrDeclared
		}
		if rules.Locking && c.To.Versioning != Enabled {
			return ErrVersioningNeeded
		}
	case LockPart:
		if declared.Retention.Mode != "" && c.To.Retention != declared.Retention {
			return ErrDeclared
		}
		if rules.Versioning != Enabled {
			return ErrVersioningOff
		}
	}
	return nil
}

// Apply makes a change that has passed Check.
func (c RulesChange) Apply(rules *Rules) {
	switch c.Part {
	case PolicyPart:
		rules.Policy = c.To.Policy
	case ACLPart:
		rules.ACL = c.To.ACL
	case CORSPart:
		rules.CORS = c.To.CORS
	case BlockPart:
		rules.Block = c.To.Block
	case DeclaredPart:
		rules.Declared = c.To.Declared
		rules.Locking = rules.Locking || rules.Declared.Retention.Mode != ""
		rules.setVersioning(rules.Declared.Versioning)
		rules.Lifecycle = rules.Declared.beside(rules.Lifecycle)
	case VersioningPart:
		rules.setVersioning(c.To.Versioning)
	case LockPart:
		rules.Locking, rules.Retention = true, c.To.Retention
	case LifecyclePart:
		rules.Lifecycle = rules.Declared.beside(c.To.Lifecycle)
	case EncryptionPart:
		rules.EncryptByDefault = c.To.EncryptByDefault
	}
}

func (r *Rules) setVersioning(to Versioning) {
	switch {
	case r.Locking:
		r.Versioning = Enabled
	case to == Suspended && r.Declared.Versioning == Suspended && r.Versioning == Unversioned:
		// A RingBucket that wants no versions needs nothing of a bucket that never had any.
	case to != Unversioned:
		r.Versioning = to
	}
}

// ACLChange replaces an object's ACL.
type ACLChange struct {
	Name Name `cbor:"1,keyasint"`
	ACL  ACL  `cbor:"2,keyasint,omitempty"`
}

// Sharing is all that decides who may use a bucket, as of one moment.
type Sharing struct {
	// PublicAccess is the ring's setting. It is known even if the bucket does not exist.
	PublicAccess  bool  `cbor:"1,keyasint,omitempty"`
	Exists        bool  `cbor:"2,keyasint,omitempty"`
	Rules         Rules `cbor:"3,keyasint,omitzero"`
	PublicObjects int64 `cbor:"4,keyasint,omitempty"`
	// Encrypting says that the ring has a key.
	Encrypting bool `cbor:"5,keyasint,omitempty"`
}
