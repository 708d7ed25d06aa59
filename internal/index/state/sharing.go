package state

import "ringstore.io/ringstore/internal/object"

func (v *View) rules(bucket string) object.Rules {
	if rules := Load[object.Rules](v, textKey(tableRules, bucket)); rules != nil {
		return *rules
	}
	return object.Rules{}
}

func (v *View) sharing(name string) object.Sharing {
	sharing := object.Sharing{PublicAccess: v.roster().Settings.PublicAccess}
	if bucket := v.bucket(name); bucket != nil {
		sharing.Exists, sharing.Rules, sharing.PublicObjects = true, v.rules(name), bucket.PublicObjects
	}
	return sharing
}

// setRules keeps the rules apart from the bucket's record, which every put writes again.
func (c *Change) setRules(change *object.RulesChange) object.Error {
	if c.bucket(change.Bucket) == nil {
		return object.ErrNoSuchBucket
	}
	rules := c.rules(change.Bucket)
	change.Apply(&rules)
	save(c, textKey(tableRules, change.Bucket), &rules)
	return Accepted
}

func (c *Change) setACL(change *object.ACLChange) object.Error {
	bucket, changed := c.bucket(change.Name.Bucket), Load[object.Object](&c.View, objectKey(change.Name))
	if bucket == nil || changed == nil {
		return c.absent(change.Name.Bucket, object.ErrNoSuchKey)
	}
	bucket.PublicObjects -= publicCount(changed)
	changed.Metadata.ACL = change.ACL
	bucket.PublicObjects += publicCount(changed)
	save(c, objectKey(change.Name), changed)
	c.saveBucket(bucket)
	return Accepted
}

func publicCount(o *object.Object) int64 {
	if o.Metadata.ACL == object.Private {
		return 0
	}
	return 1
}
