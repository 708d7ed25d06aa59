package state

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// Accepted is the refusal of a command that took effect.
const Accepted object.Error = ""

// Change applies commands to a batch. It reads no clock and calls nothing, so every member comes
// to the same state. A command checks all that could refuse it before it writes.
type Change struct {
	View
	batch *pebble.Batch
	ring  Ring
	// passed is that of the command that is being applied.
	passed object.Timestamp
	// rosterChanged saves rewriting the roster for every object.
	rosterChanged, tableChanged bool
	recounted                   map[Class]struct{}
	// released has, by member, the shards that no record names any more.
	released map[int][]object.BlobID
}

// NewChange starts from the state in db, whose ring is given.
func NewChange(db *pebble.DB, ring *Ring) *Change {
	batch := db.NewIndexedBatch()
	c := &Change{View: View{reader: batch}, batch: batch, ring: *ring, recounted: map[Class]struct{}{}}
	c.ring.Members, c.ring.Classes = slices.Clone(ring.Members), slices.Clone(ring.Classes)
	c.ring.Seals = slices.Clone(ring.Seals)
	return c
}

func save[T any](c *Change, key []byte, record *T) {
	c.Note(c.batch.Set(key, wire.Encode(record), nil))
}

func (c *Change) remove(key []byte) { c.Note(c.batch.Delete(key, nil)) }

// Commit makes the batch visible. It needs no sync: the log has the commands, and shares the
// database's write-ahead log, so a crash loses only a tail that is then applied again.
func (c *Change) Commit() error {
	if c.rosterChanged {
		save(c, []byte{tableRoster}, &c.ring.Roster)
	}
	if c.tableChanged {
		save(c, []byte{tableGroups}, &c.ring.Table)
	}
	c.saveTally()
	if c.err == nil {
		c.err = c.batch.Commit(pebble.NoSync)
	}
	return errors.Join(c.err, c.batch.Close())
}

// Pending returns the ring as it is after the commands so far.
func (c *Change) Pending() *Ring { return new(c.ring) }

// Released lists the shards that a member held, and that no record names any more.
func (c *Change) Released(member int) []object.BlobID { return c.released[member] }

func (c *Change) releaseShard(blob *Blob, member int) {
	if c.released == nil {
		c.released = map[int][]object.BlobID{}
	}
	c.released[member] = append(c.released[member], blob.Shard(member))
}

// Tally returns the counts as they are after the commands so far.
func (c *Change) Tally() *Tally { return &c.ring.Tally }

// Apply carries out the command of an entry of the log.
func (c *Change) Apply(index uint64, command *Command) Result {
	c.ring.Applied, c.ring.Changed, c.passed = index, command.Time, command.Passed
	result := Result{Index: index}
	switch {
	case command.Level() > c.ring.Level():
		result.Refusal = ErrLevel
	case command.Store != nil:
		result.Version, result.Refusal = c.store(command.Store)
	case command.Delete != nil:
		result.Refusal = c.delete(command.Delete, &result)
	case command.Tag != nil:
		result.Refusal = c.tag(command.Tag)
	case command.CreateBucket != nil:
		result.Refusal = c.createBucket(command.CreateBucket)
	case command.DeleteBucket != nil:
		result.Refusal = c.deleteBucket(*command.DeleteBucket)
	case command.CreateUpload != nil:
		result.Refusal = c.createUpload(command.CreateUpload)
	case command.Complete != nil:
		result.Object, result.Refusal = c.complete(command.Complete)
	case command.Abort != nil:
		result.Refusal = c.abort(*command.Abort)
	case command.Grant != nil:
		result.Refusal = c.grant(command.Grant)
	case command.Revoke != nil:
		c.revoke(*command.Revoke)
	case command.SetUser != nil:
		result.Refusal = c.setUser(command.SetUser)
	case command.RemoveUsers != nil:
		for _, name := range command.RemoveUsers {
			c.removeUser(name)
		}
	case command.Trust != nil:
		save(c, []byte{tableIssuer}, command.Trust)
	case command.SetRules != nil:
		result.Refusal = c.setRules(command.SetRules)
	case command.SetACL != nil:
		result.Refusal = c.setACL(command.SetACL)
	case command.CreateLocked != nil:
		result.Refusal = c.createLocked(command.CreateLocked)
	case command.SetLock != nil:
		result.Refusal = c.setLock(command.SetLock)
	case command.Expire != nil:
		result.Refusal = c.expire(command.Expire)
	case command.Revert != nil:
		result.Refusals, result.Refusal = c.revert(command.Revert)
	case command.Rewrap != nil:
		c.rewrap(command.Rewrap)
	case command.Owe != nil:
		result.Refusal = c.setOwed(command.Owe, true)
	case command.Restore != nil:
		result.Refusal = c.setOwed(command.Restore, false)
	case command.Purge != nil:
		c.purge(command.Purge)
	case command.Recode != nil:
		result.Refusal = c.recode(command.Recode)
	case command.Place != nil:
		result.Refusal = c.place(*command.Place)
	case command.Locate != nil:
		c.locate(command.Locate)
	case command.Regroup != nil:
		result.Refusal = c.regroup(command.Regroup)
	case command.Move != nil:
		result.Refusal = c.move(command.Move)
	default:
		c.applyToRoster(command, &result)
	}
	return result
}

func (c *Change) applyToRoster(command *Command, result *Result) {
	c.rosterChanged = true
	switch {
	case command.Found != nil:
		c.found(command.Found)
	case command.Configure != nil:
		result.Refusal = c.configure(*command.Configure)
	case command.Admit != nil:
		result.Refusal = c.admit(*command.Admit)
	case command.Shed != nil:
		result.Refusal = c.shed(*command.Shed)
	case command.OpenSession != nil:
		result.Session, result.Refusal = c.openSession(*command.OpenSession)
	case command.Settle != nil:
		c.settle(*command.Settle)
	case command.CloseSession != nil:
		c.closeSession(*command.CloseSession)
	case command.Recover != nil:
		c.recover(*command.Recover)
	case command.Repaired != nil:
		result.Refusal = c.repaired(command.Repaired)
	case command.Rekey != nil:
		result.Refusal = c.rekey(command.Rekey)
	case command.Raise != 0:
		result.Refusal = c.raise(command.Raise)
	default:
		// Passing over it would leave this member's state different from the others'.
		c.Note(fmt.Errorf("%w: entry %d of the log is a command that this release does not know", ErrNewer, c.ring.Applied))
	}
	c.startWritingNewShape()
}
