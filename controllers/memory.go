package controllers

import (
	"time"

	"k8s.io/apimachinery/pkg/types"

	"ringstore.io/ringstore/internal/health"
)

// memory is what one pass over a ring leaves for the next. Losing it only delays a step or repeats a check.
type memory struct {
	ring    types.UID
	spells  map[int]spell
	written writtenSet
	monitor monitorCheck
	missing missingPods
	// withdrawn is when the S3 Service lost the members that are to leave, or zero.
	withdrawn time.Time
}

// spell is a time in which a member's pod has been in one phase, or silent.
type spell struct {
	pod   types.UID
	phase health.Phase
	since time.Time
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

// since returns when the member's present spell began.
func (m *memory) since(ordinal int, pod types.UID, report *health.Report, now time.Time) time.Time {
	var phase health.Phase
	if report != nil {
		phase = report.Phase
	}
	if m.spells == nil {
		m.spells = map[int]spell{}
	}
	if last, known := m.spells[ordinal]; !known || last.pod != pod || last.phase != phase {
		m.spells[ordinal] = spell{pod, phase, now}
	}
	return m.spells[ordinal].since
}
