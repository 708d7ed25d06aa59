package object

// LifecycleRule says when some of a bucket's contents expire. A count of 0 is not set.
type LifecycleRule struct {
	ID       string `cbor:"1,keyasint"`
	Disabled bool   `cbor:"2,keyasint,omitempty"`
	Filter   Filter `cbor:"3,keyasint,omitzero"`
	// Days or Date ends current objects, and LoneMarkers the delete markers that hide nothing.
	Days        int       `cbor:"4,keyasint,omitempty"`
	Date        Timestamp `cbor:"5,keyasint,omitempty"`
	LoneMarkers bool      `cbor:"6,keyasint,omitempty"`
	// OldDays ends old versions, but for the newest KeepNewest of each key.
	OldDays    int `cbor:"7,keyasint,omitempty"`
	KeepNewest int `cbor:"8,keyasint,omitempty"`
	UploadDays int `cbor:"9,keyasint,omitempty"`
	// BarePrefix says that the rule was put in S3's first form, with no Filter element, and is shown so.
	BarePrefix bool `cbor:"10,keyasint,omitempty"`
}

// Acts says that the rule would end something if it were enabled.
func (r *LifecycleRule) Acts() bool {
	return r.Days > 0 || r.Date != 0 || r.LoneMarkers || r.OldDays > 0 || r.UploadDays > 0
}

// beside returns what is left of some rules without the actions that compete with what is declared.
// Kept out of sight, those would come back to life when the declaration ends.
func (h History) beside(rules []LifecycleRule) (left []LifecycleRule) {
	for _, rule := range rules {
		acted := rule.Acts()
		if h.ExpireAfterDays > 0 {
			rule.Days, rule.Date = 0, 0
		}
		if h.KeepOldVersionsDays > 0 {
			rule.OldDays, rule.KeepNewest = 0, 0
		}
		if rule.Acts() || !acted {
			left = append(left, rule)
		}
	}
	return left
}

// Filter picks the objects that meet all of it.
type Filter struct {
	Prefix      string `cbor:"1,keyasint,omitempty"`
	Tags        []Tag  `cbor:"2,keyasint,omitempty"`
	LargerThan  *int64 `cbor:"3,keyasint,omitempty"`
	SmallerThan *int64 `cbor:"4,keyasint,omitempty"`
}
