package object

// User is a caller whose keys may reach several buckets, or parts of them.
type User struct {
	Name string `cbor:"1,keyasint"`
	// UID tells the user from an earlier one of its name. Generation grows with each edit.
	UID        string `cbor:"2,keyasint"`
	Generation int64  `cbor:"3,keyasint,omitempty"`
	Rights     Rights `cbor:"4,keyasint,omitzero"`
	// KeyIDs names all its AccessKeys.
	KeyIDs []string `cbor:"5,keyasint,omitempty"`
}

// Rights are what a user may do where no bucket's policy says more.
type Rights struct {
	Reaches []Reach `cbor:"1,keyasint,omitempty"`
	// Policy is an IAM document.
	Policy string `cbor:"2,keyasint,omitempty"`
}

// Reach opens the keys that start with Prefix, in the buckets that match a pattern.
type Reach struct {
	Buckets  string `cbor:"1,keyasint"`
	Prefix   string `cbor:"2,keyasint,omitempty"`
	ReadOnly bool   `cbor:"3,keyasint,omitempty"`
}

// Credential is an access key with its user, if it has one.
type Credential struct {
	Key  AccessKey
	User User
}

// AccountKeyID names the AccessKey from which a ServiceAccount's temporary keys for a user are derived.
func AccountKeyID(user, account string) string { return "user/" + user + "/" + account }

// Issuer is the cluster whose ServiceAccounts' tokens a ring accepts.
type Issuer struct {
	URL string `cbor:"1,keyasint"`
	// KeySet has its public keys, as a JSON Web Key Set.
	KeySet string `cbor:"2,keyasint"`
	// Audience is the ring's name in a token that is meant for it.
	Audience string `cbor:"3,keyasint"`
}
