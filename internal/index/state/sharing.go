package state

import (
	"ringstore.io/ringstore/internal/expiry"
	"ringstore.io/ringstore/internal/object"
)

func (v *View) rules(bucket string) object.Rules {
	if rules := Load[object.Rules](v, textKey(tableRules, bucket)); rules != nil {
		return *rules
	}
	return object.Rules{}
}

func (v *View) sharing(name string) object.Sharing {
	roster := v.roster()
	sharing := object.Sharing{PublicAccess: roster.Settings.PublicAccess, Encrypting: roster.Key != ""}
	if bucket := v.bucket(name); bucket != nil {
		sharing.Exists, sharing.Rules, sharing.PublicObjects = true, v.rules(name), bucket.PublicObjects
	}
	return sharing
}

// setRules keeps the rules apart from the bucket's record, which every put writes again.
func (c *Change) setRules(change *object.RulesChange) object.Error {
	bucket := c.bucket(change.Bucket)
	if bucket == nil {
		return object.ErrNoSuchBucket
	}
	rules := c.rules(change.Bucket)
	if err := change.Check(&rules); err != nil {
		return RefusalOf(err)
	}
	change.Apply(&rules)
	c.saveRules(bucket, &rules)
	if change.Part == object.LifecyclePart || change.Part == object.DeclaredPart {
		c.restartPass(change.Bucket, expiry.InForce(&rules))
	}
	return Accepted
}

func (c *Change) saveRules(bucket *object.Bucket, rules *object.Rules) {
	save(c, textKey(tableRules, bucket.Name), rules)
	bucket.Versioned = rules.Versioning != object.Unversioned
	c.saveBucket(bucket)
}

func (c *Change) setACL(change *object.ACLChange) object.Error {
	return c.editObject(change.Name, func(_ *history, changed *object.Object) object.Error {
		changed.Metadata.ACL = change.ACL
		return Accepted
	})
}

func publicCount(o *object.Object) int64 {
	if o.Metadata.ACL == object.Private {
		return 0
	}
	return 1
}
