package index

import "encoding/binary"

// Upper-case tables are this member's own. The lower-case ones are those of package state.
const (
	tableScoured = 'E' // → the entry up to which nothing unencrypted is left on the volume
	tableLog     = 'L' // index → term, type, data
	tableSelf    = 'M' // → self
	tableSnap    = 'S' // → snapshotRecord
	tableStable  = 'T' // Raft's own keys → values

)

func logKey(index uint64) []byte { return binary.BigEndian.AppendUint64([]byte{tableLog}, index) }

func stableKey(name []byte) []byte { return append([]byte{tableStable}, name...) }
