package controllers

import (
	"cmp"
	"encoding/json"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"ringstore.io/ringstore/controllers/decide"
)

// outage has the clocks of a member that is not well. They are in the record, so that an operator
// that restarts, as it does in every upgrade of a cluster, does not start them again.
type outage struct {
	// Since is when the member stopped serving.
	Since time.Time `json:"since,omitzero"`
	// SilentSince outlasts the member's pods, since restarting them is one of the things that are tried.
	SilentSince time.Time `json:"silentSince,omitzero"`

	// Pod is the one that the next two are about.
	Pod            types.UID       `json:"pod,omitempty"`
	PodSilentSince time.Time       `json:"podSilentSince,omitzero"`
	Blockage       decide.Blockage `json:"blockage,omitzero"`

	// Claim is the one that the next two are about.
	Claim            types.UID       `json:"claim,omitempty"`
	Sickness         decide.Sickness `json:"sickness,omitzero"`
	NodeDeletedSince time.Time       `json:"nodeDeletedSince,omitzero"`
}

// outages is by ordinal, and leaves out the members that are well.
type outages map[int]outage

func parseOutages(text string) outages {
	var all outages
	if json.Unmarshal([]byte(text), &all) != nil {
		return nil
	}
	return all
}

func (all outages) encode() (string, error) {
	if len(all) == 0 {
		return "", nil
	}
	text, err := json.Marshal(all)
	return string(text), err
}

// next takes in how the member is now.
func (last outage) next(s sighting, now time.Time) outage {
	now = now.UTC()
	var pod, claim types.UID
	if s.pod != nil {
		pod = s.pod.UID
	}
	if s.claim != nil {
		claim = s.claim.UID
	}
	if pod != last.Pod {
		last.PodSilentSince, last.Blockage = time.Time{}, decide.Blockage{}
	}
	if claim != last.Claim {
		last.Sickness, last.NodeDeletedSince = decide.Sickness{}, time.Time{}
	}
	while := func(holds bool, since time.Time) time.Time {
		if holds {
			return cmp.Or(since, now)
		}
		return time.Time{}
	}
	next := outage{
		Since:            while(!s.state.Serves, last.Since),
		SilentSince:      while(s.report == nil, last.SilentSince),
		PodSilentSince:   while(s.report == nil && s.lingering == nil, last.PodSilentSince),
		NodeDeletedSince: while(s.nodeDeleted(), last.NodeDeletedSince),
		Sickness:         last.Sickness.Next(s.state, now),
		Blockage:         last.Blockage,
	}
	if kind := s.blockage(); kind != last.Blockage.Kind {
		next.Blockage = decide.Blockage{Kind: kind, Since: while(kind != "", now)}
	}
	if next != (outage{}) {
		next.Pod, next.Claim = pod, claim
	}
	return next
}
