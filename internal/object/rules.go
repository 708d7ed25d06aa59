package object

// ACL is one of S3's canned access control lists.
type ACL string

// The ACLs. All but Private count as public.
const (
	Private           ACL = ""
	PublicRead        ACL = "public-read"
	PublicReadWrite   ACL = "public-read-write"
	AuthenticatedRead ACL = "authenticated-read"
)

// Rules say who may use a bucket, and from which web pages.
type Rules struct {
	// Policy is the JSON document as it was put.
	Policy   string             `cbor:"1,keyasint,omitempty"`
	ACL      ACL                `cbor:"2,keyasint,omitempty"`
	CORS     []CORSRule         `cbor:"3,keyasint,omitempty"`
	Block    *PublicAccessBlock `cbor:"4,keyasint,omitempty"`
	Declared Declared           `cbor:"5,keyasint,omitzero"`
}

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
}

// IsZero says that nothing is declared.
func (d Declared) IsZero() bool { return !d.PublicRead && !d.KeepPrivate && len(d.CORSOrigins) == 0 }

// RulesPart names a field of Rules.
type RulesPart int

// The parts. A number is never given a new meaning.
const (
	PolicyPart   RulesPart = 1
	ACLPart      RulesPart = 2
	CORSPart     RulesPart = 3
	BlockPart    RulesPart = 4
	DeclaredPart RulesPart = 5
)

// RulesChange replaces one part of a bucket's rules, so that changes of different parts never undo each other.
type RulesChange struct {
	Bucket string    `cbor:"1,keyasint"`
	Part   RulesPart `cbor:"2,keyasint"`
	// To has the part's new value.
	To Rules `cbor:"3,keyasint,omitzero"`
}

// Apply makes the change.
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
}
