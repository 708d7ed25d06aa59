package client

import (
	"context"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/wire"
)

// Admin manages a ring through one member's peer port. It can read no object and no shard.
// It is safe for concurrent use, and keeps its connections until Close.
type Admin struct {
	pool *wire.Pool
}

// NewAdmin returns a client of the given member of the ring with that ID. The keys must have
// pki.RoleOperator. If another member answers at address, calls fail.
func NewAdmin(address, ring string, ordinal int, keys *pki.Source) *Admin {
	return &Admin{wire.NewPool(func(ctx context.Context) (*wire.Conn, error) {
		return peer.Dial(ctx, address, keys, peer.Hello{Ring: ring, To: ordinal})
	})}
}

// Close drops the client's connections.
func (a *Admin) Close() { a.pool.Reset() }

// Report asks the member how it is. A member answers in every phase, and with no quorum.
func (a *Admin) Report(ctx context.Context) (health.Report, error) {
	return ask(ctx, a.pool, MethodReport, wire.None{})
}

// Form starts the ring on this member, if its volume is the founder for its ordinal. It does
// nothing on a member that has already formed or joined.
func (a *Admin) Form(ctx context.Context, founders []string, settings health.Settings) error {
	return tell(ctx, a.pool, MethodForm, Founding{founders, settings})
}

// Configure commits new settings for the whole ring. A new geometry starts a reshape.
func (a *Admin) Configure(ctx context.Context, settings health.Settings) error {
	return tell(ctx, a.pool, MethodConfigure, settings)
}

// Locate tells a ring where its members are, by ordinal.
func (a *Admin) Locate(ctx context.Context, sites []placement.Site) error {
	return tell(ctx, a.pool, MethodLocate, sites)
}

// Raise puts a feature level in force for good. Builds that lack it can then take no part in the ring.
func (a *Admin) Raise(ctx context.Context, level feature.Level) error {
	return tell(ctx, a.pool, MethodRaise, level)
}

// Scrub has this member check all its shards now, unpaced. It does not wait for the result.
func (a *Admin) Scrub(ctx context.Context) error {
	return tell(ctx, a.pool, MethodScrub, wire.None{})
}

// CloseVolume has this member leave the ring, and keep off its volume until its process ends. It
// does not wait: the volume is closed once the member reports health.PhaseClosed.
func (a *Admin) CloseVolume(ctx context.Context) error {
	return tell(ctx, a.pool, MethodClose, wire.None{})
}

// Revive lets this member's retired volume join the ring again, in place of the one that the index has.
func (a *Admin) Revive(ctx context.Context) error {
	return tell(ctx, a.pool, MethodRevive, wire.None{})
}

// Grant creates the key's bucket if need be, sets its quota, and makes key its owner's only
// key. It returns the bucket, and writes nothing if all of that already holds.
func (a *Admin) Grant(ctx context.Context, key object.AccessKey, quotaBytes int64) (object.Bucket, error) {
	return ask(ctx, a.pool, MethodGrant, Grant{key, quotaBytes})
}

// Declare replaces what is declared of a bucket, and writes nothing if that already holds. Builds
// without feature.Sharing do not know it.
func (a *Admin) Declare(ctx context.Context, bucket string, declared object.Declared) (Exposure, error) {
	return ask(ctx, a.pool, MethodDeclare, Declaration{bucket, declared})
}

// Revoke removes the owner's key, if it has one. The bucket and its data stay; its quota goes
// with its last key.
func (a *Admin) Revoke(ctx context.Context, owner string) error {
	return tell(ctx, a.pool, MethodRevoke, owner)
}

// Enrol makes a user as wanted, and writes nothing if it is. This and the next two need feature.Users.
func (a *Admin) Enrol(ctx context.Context, wanted Enrolment) (Enrolled, error) {
	return ask(ctx, a.pool, MethodEnrol, wanted)
}

// KeepUsers removes every other user, with all its keys.
func (a *Admin) KeepUsers(ctx context.Context, names []string) error {
	return tell(ctx, a.pool, MethodKeepUsers, names)
}

// Trust replaces the issuer whose tokens the ring accepts, and writes nothing if it is the same.
func (a *Admin) Trust(ctx context.Context, issuer object.Issuer) error {
	return tell(ctx, a.pool, MethodTrust, issuer)
}
