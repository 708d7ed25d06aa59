package controllers

import (
	"time"

	"k8s.io/apimachinery/pkg/types"
)

// memory is what one pass over a ring leaves for the next. Losing it only delays a step or repeats a check.
type memory struct {
	ring types.UID
	// outages is nil until the first pass. It is newer than the record's, which may be stale or refused.
	outages   outages
	diagnoses map[int]diagnosis
	// local says, by the UID of a bound claim, whether its volume is on a node's own disk.
	local map[types.UID]bool
	// zones has the zone of each pod's node, by the pod's UID.
	zones   map[types.UID]string
	written writtenSet
	monitor monitorCheck
	missing missingPods
	// withdrawn is when the S3 Service lost the members that are to leave, or zero.
	withdrawn time.Time
}

func newMemory(ring types.UID) *memory {
	return &memory{ring: ring, diagnoses: map[int]diagnosis{}}
}

// writtenSet is the StatefulSet as the operator last left it.
type writtenSet struct {
	uid        types.UID
	generation int64
	template   string
}

type monitorCheck struct {
	generation int64
	at         time.Time
	outcome    error
}
