package object

// LockMode says who can lift a retention, in S3's words.
type LockMode string

// The modes. Nobody can lift Compliance.
const (
	Governance LockMode = "GOVERNANCE"
	Compliance LockMode = "COMPLIANCE"
)

// Retention keeps a version until a moment. It is zero if there is none.
type Retention struct {
	Mode  LockMode  `cbor:"1,keyasint,omitempty"`
	Until Timestamp `cbor:"2,keyasint,omitempty"`
}

// LegalHold keeps a version for as long as it is HoldOn. It is empty if it was never set.
type LegalHold string

// The states of a legal hold, in S3's words.
const (
	HoldOn  LegalHold = "ON"
	HoldOff LegalHold = "OFF"
)

// Lock is what keeps a version from being deleted.
type Lock struct {
	Retention Retention `cbor:"1,keyasint,omitzero"`
	Hold      LegalHold `cbor:"2,keyasint,omitempty"`
}

// Waiver is the protections that do not hold against a caller.
type Waiver struct {
	Governance bool `cbor:"1,keyasint,omitempty"`
	// Keeping is that of Declared.KeepOldVersionsDays.
	Keeping bool `cbor:"2,keyasint,omitempty"`
}

// Binds says that the retention holds against a caller, at a moment that has certainly come.
func (r Retention) Binds(waiver Waiver, now Timestamp) bool {
	return r.Until > now && (r.Mode != Governance || !waiver.Governance)
}

// DefaultRetention is that of new versions which name none. It has Days or Years, or is zero.
type DefaultRetention struct {
	Mode  LockMode `cbor:"1,keyasint,omitempty"`
	Days  int      `cbor:"2,keyasint,omitempty" xml:",omitempty"`
	Years int      `cbor:"3,keyasint,omitempty" xml:",omitempty"`
}

// From returns the retention of a version that is made at a moment.
func (d DefaultRetention) From(made Timestamp) Retention {
	if d.Mode == "" {
		return Retention{}
	}
	return Retention{d.Mode, At(made.Time().AddDate(d.Years, 0, d.Days))}
}

// LockChange replaces a version's legal hold if To has one, and otherwise its retention.
type LockChange struct {
	Name   Name   `cbor:"1,keyasint"`
	To     Lock   `cbor:"2,keyasint,omitzero"`
	Waiver Waiver `cbor:"3,keyasint,omitzero"`
}
