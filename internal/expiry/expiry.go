// Package expiry says when a bucket's lifecycle rules end an object, a version or an upload. It reads
// no clock and calls nothing. The index applies commands by it, so its answers never change within a feature level.
package expiry

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"sync"

	"ringstore.io/ringstore/internal/object"
)

// The IDs of the rules that stand for what RingBuckets declare.
const (
	ExpireAfterID = "ringbucket-expireAfterDays"
	KeepOldID     = "ringbucket-keepOldVersionsDays"
)

// MostKept is the largest KeepNewest, as on S3.
const MostKept = 100

// Rules are the lifecycle rules of one bucket.
type Rules []object.LifecycleRule

// Declared returns the rules that stand for what RingBuckets declare.
func Declared(history object.History) (rules Rules) {
	if days := history.ExpireAfterDays; days > 0 {
		rules = append(rules, object.LifecycleRule{ID: ExpireAfterID, Days: days})
	}
	if days := history.KeepOldVersionsDays; days > 0 {
		rules = append(rules, object.LifecycleRule{ID: KeepOldID, OldDays: days, LoneMarkers: true})
	}
	return rules
}

// InForce returns the declared rules and the bucket's own.
func InForce(rules *object.Rules) Rules {
	if declared := Declared(rules.Declared.History); len(declared) > 0 {
		return append(declared, rules.Lifecycle...)
	}
	return rules.Lifecycle
}

// Scope returns the prefix that all the keys have which can expire, and whether any can.
func (r Rules) Scope() (prefix string, some bool) {
	for i := range r {
		if r[i].Disabled {
			continue
		}
		if !some {
			prefix, some = r[i].Filter.Prefix, true
		}
		for !strings.HasPrefix(r[i].Filter.Prefix, prefix) {
			prefix = prefix[:len(prefix)-1]
		}
	}
	return prefix, some
}

// matching yields the enabled rules whose filters an object meets.
func (r Rules) matching(o *object.Object) iter.Seq[*object.LifecycleRule] {
	lacks := func(tag object.Tag) bool { return !slices.Contains(o.Metadata.Tags, tag) }
	return func(yield func(*object.LifecycleRule) bool) {
		for i := range r {
			f := &r[i].Filter
			met := !r[i].Disabled && strings.HasPrefix(o.Key, f.Prefix) && !slices.ContainsFunc(f.Tags, lacks) &&
				(f.LargerThan == nil || o.Size > *f.LargerThan) && (f.SmallerThan == nil || o.Size < *f.SmallerThan)
			if met && !yield(&r[i]) {
				return
			}
		}
	}
}

// daysAfter rounds up to midnight in UTC, as S3 does. It is 0 for no days.
func daysAfter(moment object.Timestamp, days int) object.Timestamp {
	if days == 0 {
		return 0
	}
	return (moment/object.Day + object.Timestamp(days) + 1) * object.Day
}

// End is when something expires, and by which rule. It is zero for never.
type End struct {
	At   object.Timestamp
	Rule string
}

// Due says that the end has come.
func (e End) Due(now object.Timestamp) bool { return e.At != 0 && e.At <= now }

func (r Rules) first(o *object.Object, by func(*object.LifecycleRule) object.Timestamp) (end End) {
	for rule := range r.matching(o) {
		if at := by(rule); at != 0 && (end.At == 0 || at < end.At) {
			end = End{at, rule.ID}
		}
	}
	return end
}

// OfObject returns the end of a current object.
func (r Rules) OfObject(o *object.Object) End {
	return r.first(o, func(rule *object.LifecycleRule) object.Timestamp {
		return cmp.Or(rule.Date, daysAfter(o.Modified, rule.Days))
	})
}

// OfLoneMarker returns the end of a delete marker that is its key's only version. As on S3, a rule
// for objects ends such a marker too.
func (r Rules) OfLoneMarker(marker *object.Object) End {
	return r.first(marker, func(rule *object.LifecycleRule) object.Timestamp {
		if rule.LoneMarkers {
			return marker.Modified
		}
		return cmp.Or(rule.Date, daysAfter(marker.Modified, rule.Days))
	})
}

// OfOldVersion returns the end of a version that is not the latest. newer counts the key's old versions that
// are newer than it, up to MostKept, and is called at most once.
func (r Rules) OfOldVersion(o *object.Object, newer func() int) End {
	newer = sync.OnceValue(newer)
	return r.first(o, func(rule *object.LifecycleRule) object.Timestamp {
		if rule.KeepNewest > 0 && newer() < rule.KeepNewest {
			return 0
		}
		return daysAfter(o.Version.Retired, rule.OldDays)
	})
}

// OfUpload returns the end of an unfinished upload.
func (r Rules) OfUpload(upload *object.Upload) End {
	return r.first(&object.Object{Key: upload.Key}, func(rule *object.LifecycleRule) object.Timestamp {
		return daysAfter(upload.Initiated, rule.UploadDays)
	})
}
