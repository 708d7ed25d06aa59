package controllers

import (
	"cmp"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/health"
)

// memory is what one pass over a ring leaves for the next. Losing it only delays a step or repeats a check.
type memory struct {
	ring     types.UID
	spells   map[int]spell
	troubles map[int]trouble
	written  writtenSet
	monitor  monitorCheck
	missing  missingPods
	// withdrawn is when the S3 Service lost the members that are to leave, or zero.
	withdrawn time.Time
}

// spell is a time in which a member's pod has been in one phase, or silent.
type spell struct {
	pod   types.UID
	phase health.Phase
	since time.Time
}

// trouble outlasts a member's pods, since restarting them is one of the things that are tried.
type trouble struct {
	silentSince time.Time
	// sickness is that of the volume behind claim.
	claim    types.UID
	sickness decide.Sickness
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

// troubleOf takes in a member's present state, and returns for how long things have been amiss.
func (m *memory) troubleOf(member health.MemberState, claim types.UID, now time.Time) trouble {
	last, next := m.troubles[member.Ordinal], trouble{claim: claim}
	if member.Report == nil {
		next.silentSince = cmp.Or(last.silentSince, now)
	}
	if claim == last.claim {
		next.sickness = last.sickness
	}
	next.sickness = next.sickness.Next(member, now)
	if m.troubles == nil {
		m.troubles = map[int]trouble{}
	}
	m.troubles[member.Ordinal] = next
	return next
}
