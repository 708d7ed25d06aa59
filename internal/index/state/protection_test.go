package state

import (
	"fmt"
	"testing"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/object"
)

func (l *timeline) lock(refusal object.Error, key string, to object.Lock, waiver object.Waiver) {
	l.t.Helper()
	l.do(refusal, Command{SetLock: &object.LockChange{Name: object.Name{Bucket: "b", Key: key}, To: to, Waiver: waiver}})
}

// look returns what a whole pass finds, in one command.
func (l *timeline) look() *Expire {
	view := NewView(l.db)
	found := view.FindExpired(view.Passes()[0], l.now, 1000)
	uploads := view.FindExpired(found.Next, l.now, 1000)
	found.Next, found.Uploads = uploads.Next, uploads.Uploads
	return found
}

func (l *timeline) lifecycle(rules ...object.LifecycleRule) {
	l.t.Helper()
	l.rule(Accepted, object.LifecyclePart, object.Rules{Lifecycle: rules})
}

func TestNoPathRemovesAProtectedVersion(t *testing.T) {
	root := object.Waiver{Governance: true, Keeping: true}
	retain := func(mode object.LockMode) func(*timeline) {
		return func(l *timeline) {
			l.rule(Accepted, object.LockPart, object.Rules{Retention: object.DefaultRetention{Mode: mode, Days: 10}})
			l.write("k", 1)
		}
	}
	for name, c := range map[string]struct {
		protect       func(*timeline)
		refusal       object.Error
		waived, ended bool
	}{
		"compliance": {retain(object.Compliance), object.ErrRetained, false, true},
		"governance": {retain(object.Governance), object.ErrRetained, true, true},
		"a legal hold": {func(l *timeline) {
			l.rule(Accepted, object.LockPart, object.Rules{})
			l.write("k", 1)
			l.lock(Accepted, "k", object.Lock{Hold: object.HoldOn}, object.Waiver{})
		}, object.ErrLegalHold, false, false},
		"days to keep": {func(l *timeline) {
			l.rule(Accepted, object.DeclaredPart, object.Rules{Declared: object.Declared{History: object.History{Versioning: object.Enabled, KeepOldVersionsDays: 10}}})
			l.write("k", 1)
		}, object.ErrKept, true, true},
	} {
		t.Run(name, func(t *testing.T) {
			prepare := func() (*timeline, object.Deletion) {
				l := newTimeline(t)
				l.versioning(object.Enabled)
				c.protect(l)
				deletion := object.Deletion{Key: "k", Version: NewView(l.db).object(object.Name{Bucket: "b", Key: "k"}).VersionID()}
				l.remove(c.refusal, deletion)
				l.remove(Accepted, object.Deletion{Key: "k"})
				return l, deletion
			}
			l, deletion := prepare()
			l.lifecycle(object.LifecycleRule{ID: "all", OldDays: 1})
			l.now += 9 * object.Day
			l.remove(c.refusal, deletion)
			l.do(object.ErrBucketNotEmpty, Command{DeleteBucket: new("b")})
			if err := (object.RulesChange{Part: object.VersioningPart, To: object.Rules{Versioning: object.Suspended}}).Check(new(NewView(l.db).rules("b"))); err == nil {
				t.Error("versioning can be suspended")
			}
			// A worker that is wrong, or whose clock is, gets no further.
			forced := l.look()
			forced.Versions = []object.Object{*NewView(l.db).version(object.Name{Bucket: "b", Key: "k", Version: deletion.Version})}
			l.do(Accepted, Command{Expire: forced})
			l.want(Accepted, Command{Time: l.now + 100*object.Day, Passed: l.now, Delete: &Delete{"b", []object.Deletion{deletion}}})
			if l.bucket().Bytes != 1 {
				t.Fatal("the version is gone")
			}
			l.now += 3 * object.Day
			if l.do(Accepted, Command{Expire: l.look()}); (l.bucket().Bytes == 0) != c.ended {
				t.Errorf("after its time, the bucket has %d bytes", l.bucket().Bytes)
			}

			l, deletion = prepare()
			deletion.Waiver = root
			l.remove(map[bool]object.Error{false: c.refusal}[c.waived], deletion)
		})
	}
}

func TestARetentionOnlyGrowsUnlessItCanBeWaived(t *testing.T) {
	l, none, bypass := newTimeline(t), object.Waiver{}, object.Waiver{Governance: true}
	until := func(mode object.LockMode, days object.Timestamp) object.Lock {
		return object.Lock{Retention: object.Retention{Mode: mode, Until: (20_000 + days) * object.Day}}
	}
	l.write("k", 1)
	l.lock(object.ErrNoLock, "k", until(object.Governance, 5), none)
	l.rule(object.ErrVersioningOff, object.LockPart, object.Rules{})
	l.versioning(object.Enabled)
	l.rule(Accepted, object.LockPart, object.Rules{})
	l.lock(Accepted, "k", until(object.Governance, 5), none)
	l.lock(Accepted, "k", until(object.Governance, 6), none)
	for _, weaker := range []object.Lock{until(object.Governance, 5), until(object.Compliance, 6), {}} {
		l.lock(object.ErrRetained, "k", weaker, none)
	}
	l.lock(Accepted, "k", until(object.Compliance, 4), bypass)
	l.lock(Accepted, "k", object.Lock{Hold: object.HoldOff}, none)
	for _, weaker := range []object.Lock{until(object.Compliance, 3), until(object.Governance, 9), {}} {
		l.lock(object.ErrRetained, "k", weaker, bypass)
	}
	l.now += 4 * object.Day
	l.lock(Accepted, "k", object.Lock{}, none)
}

func TestExpiryLeavesWhatChangedAfterItLooked(t *testing.T) {
	for _, versioning := range []object.Versioning{object.Unversioned, object.Enabled, object.Suspended} {
		l := newTimeline(t)
		if versioning != object.Unversioned {
			l.versioning(versioning)
		}
		for _, key := range []string{"replaced", "retagged", "untouched"} {
			l.write(key, 1)
		}
		l.lifecycle(object.LifecycleRule{ID: "past", Date: object.Day})
		found := l.look()
		l.write("replaced", 1)
		l.do(Accepted, Command{Tag: &Tag{object.Name{Bucket: "b", Key: "retagged"}, []object.Tag{{Key: "keep"}}}})
		l.do(Accepted, Command{Expire: found})
		if len(found.Versions) != 3 || l.sizeOf("replaced") != 1 || l.sizeOf("retagged") != 1 || l.sizeOf("untouched") != -1 {
			t.Errorf("%q: of %d that were due, %q are left", versioning, len(found.Versions), l.listed(object.List{Limit: 10}))
		}

		found = l.look()
		l.lifecycle(object.LifecycleRule{ID: "later", Days: 5})
		l.do(ErrStale, Command{Expire: found})
	}
}

func TestAPassGoesOnWhereTheIndexSays(t *testing.T) {
	l := newTimeline(t)
	l.versioning(object.Enabled)
	l.bulk(30, func(i int) Command { return l.put("b", fmt.Sprint("k", i%3), 1, object.Condition{}) })
	l.bulk(20, func(i int) Command {
		return Command{CreateUpload: &CreateUpload{"b", object.Upload{Key: "k", ID: fmt.Sprint(i), Initiated: l.now}}}
	})
	l.lifecycle(object.LifecycleRule{ID: "all", OldDays: 1, KeepNewest: 2, UploadDays: 1})
	l.now += 2 * object.Day
	steps := 0
	for pass := NewView(l.db).Passes()[0]; steps == 0 || pass != pass.Rewound(); pass = NewView(l.db).Passes()[0] {
		l.do(Accepted, Command{Expire: NewView(l.db).FindExpired(pass, l.now, 4)})
		steps++
	}
	uploads, _ := l.ask(Query{ListUploads: &object.List{Bucket: "b", Limit: 100}})
	if held := l.bucket(); steps != 8+5 || held.Objects != 3 || held.Versions != 6 || len(uploads.Page.Uploads) != 0 {
		t.Errorf("after %d steps the bucket is %+v, with %d uploads", steps, held, len(uploads.Page.Uploads))
	}
}

func TestOnlyTheRingsPresentKeySealsAnything(t *testing.T) {
	l := newTimeline(t)
	sealedPut := func(key, ringKey string) Command {
		put := l.put("b", key, crypt.SealedSize(100), object.Condition{})
		put.Store.Written.Blob.Seal = object.Seal{Key: ringKey, Wrapped: "wrapped"}
		return put
	}
	seen := DigestOf(nil)
	l.do(Accepted, Command{Grant: &Grant{Key: object.AccessKey{ID: "id", Secret: "plain", Bucket: "b"}}})
	l.do(ErrStale, Command{Rekey: &Rekey{Key: "one", Seen: seen}})
	l.do(Accepted, Command{Revoke: new("")})
	l.do(Accepted, Command{Rekey: &Rekey{Key: "one", Seen: seen}})
	l.do(ErrStale, Command{Grant: &Grant{Key: object.AccessKey{ID: "id", Secret: "plain", Bucket: "b"}}})
	first := sealedPut("k", "one")
	l.do(Accepted, first)
	l.do(Accepted, Command{Rekey: &Rekey{Key: "two", Seen: seen}})
	l.do(ErrStale, sealedPut("late", "one"))

	// A reshape that began before the key was wrapped anew must not bring the old wrapping back.
	id, copied := first.Store.Written.Blob.ID, l.put("b", "", crypt.SealedSize(100), object.Condition{}).Store.Written
	l.do(Accepted, Command{Rewrap: []Rewrapped{{id, object.Seal{Key: "two", Wrapped: "anew"}}}})
	l.do(Accepted, Command{Recode: &Recode{copied, id}})
	answer, err := l.ask(Query{Get: &object.Get{Name: object.Name{Bucket: "b", Key: "k"}}})
	if err != nil || answer.Object.Size != 100 || answer.Extents[0].Blob.Seal.Wrapped != "anew" || len(l.ring.Seals) != 1 || l.ring.Converting() {
		t.Errorf("got %+v (%v), with the keys %+v", answer, err, l.ring.Seals)
	}
}

func TestEveryNewCommandWaitsForTheLevel(t *testing.T) {
	m := newMachine(t)
	m.want(Accepted, Command{Raise: feature.Sharing})
	name := object.Name{Bucket: "b", Key: "k", Version: object.NullVersion}
	with := func(metadata object.Metadata) Command {
		return Command{CreateUpload: &CreateUpload{"b", object.Upload{Metadata: metadata}}}
	}
	for _, command := range []Command{
		{Passed: 1, Delete: &Delete{Bucket: "b"}}, {Delete: &Delete{"b", []object.Deletion{{Key: "k", Version: name.Version}}}},
		{Tag: &Tag{Name: name}}, {SetACL: &object.ACLChange{Name: name}}, {CreateLocked: &object.Bucket{}}, {SetLock: &object.LockChange{}},
		{Expire: &Expire{}}, {Revert: &Revert{}}, {Rekey: &Rekey{}}, {Rewrap: []Rewrapped{{}}},
		{SetRules: &object.RulesChange{Part: object.LifecyclePart}},
		{SetRules: &object.RulesChange{Part: object.DeclaredPart, To: object.Rules{Declared: object.Declared{History: object.History{ExpireAfterDays: 1}}}}},
		{Grant: &Grant{Key: object.AccessKey{Seal: object.Seal{Wrapped: "w"}}}},
		with(object.Metadata{Encrypted: true}), with(object.Metadata{CustomerProof: []byte{1}}), with(object.Metadata{Lock: object.Lock{Hold: object.HoldOn}}),
	} {
		m.want(ErrLevel, command)
	}
}
