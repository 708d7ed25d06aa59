// Package feature names the steps in which a ring's stored formats and protocols grow. A ring
// stays at one level until all its members' builds have the next, so that it can be upgraded one
// member at a time, and rolled back until then.
package feature

// Level is a set of features, which includes those of every lower level. A build or a record
// that states no level is at First.
type Level int

// The levels. A number is never given a new meaning.
const (
	// First is format 1 of the volume, the index and the peer protocol.
	First Level = 1
	// Groups adds blobs that lie on some of the members, and the record of the last rebuild.
	Groups Level = 2
	// Placement adds the table of groups, shards that move between members, and members with no vote.
	Placement Level = 3
	// Sharing adds buckets' policies, ACLs and CORS rules, public access, and objects' ACLs and storage classes.
	Sharing Level = 4

	// History adds versions, lifecycle rules, object lock, encryption, and times that several clocks agree on.
	History Level = 5
	// Users adds users, their keys, and the issuer of their ServiceAccounts' tokens.
	Users Level = 6
	// Checkpoints is the level from which a large volume records how far it agrees with the index.
	Checkpoints = Users
	// Latest is the highest level that this build has.
	Latest = Users
)

// OrFirst reads a level that may be unstated.
func (l Level) OrFirst() Level { return max(l, First) }
