package controllers

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"
	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/steer"
)

// The keys of the record's ConfigMap.
const (
	idKey       = children.RecordIDKey
	foundingKey = "founding"
	sizeKey     = "size"
	claimsKey   = "claims"
)

// unknownFounder matches no volume. It marks a ring as formed when its founders are forgotten.
const unknownFounder = "unknown"

// record is what the operator must remember of a ring. It is kept in a ConfigMap, and the ID and
// the founding are copied onto every claim, so that they last as long as any data does.
type record struct {
	id       string
	founding founding
	// size is the number of pods, which only the word of the ring's index may lower.
	size int
	// claims has the UID of the claim on which each member was last seen whole.
	claims []string
}

// founding is what a ring formed from. Every founder is told the same, whenever it is reached.
type founding struct {
	Volumes  []string        `json:"volumes"`
	Settings health.Settings `json:"settings,omitzero"`
}

func parseFounding(text string) founding {
	var f founding
	if json.Unmarshal([]byte(text), &f) != nil {
		return founding{}
	}
	return f
}

func (f founding) formed() bool { return len(f.Volumes) > 0 }

func (f founding) encode() (string, error) {
	if !f.formed() {
		return "", nil
	}
	text, err := json.Marshal(f)
	return string(text), err
}

func parseRecord(stored *corev1.ConfigMap) record {
	if stored == nil || uuid.Validate(stored.Data[idKey]) != nil {
		return record{}
	}
	r := record{id: stored.Data[idKey], founding: parseFounding(stored.Data[foundingKey])}
	if size, err := strconv.Atoi(stored.Data[sizeKey]); err == nil {
		r.size = min(size, codec.MaxMembers)
	}
	if claims := stored.Data[claimsKey]; claims != "" {
		r.claims = strings.Split(claims, ",")
	}
	return r
}

func (r record) claimOf(ordinal int) string {
	if ordinal < len(r.claims) {
		return r.claims[ordinal]
	}
	return ""
}

// loadRecord reads the record, and makes up what it lacks from the StatefulSet and the claims. A new
// ID is made only if none of them has one.
func (p *pass) loadRecord(ctx context.Context) (err error) {
	if p.stored, err = find(ctx, p.objects, dataOwner(p.ring), p.recordMap()); err != nil {
		return err
	}
	p.record = parseRecord(p.stored)
	if id := p.runningID(); id != "" && id != p.record.id {
		p.record = record{id: id}
	}
	if p.record.id == "" {
		if err := p.listClaims(ctx, p.live); err != nil {
			return err
		}
	}
	p.recoverFromClaims()
	if p.record.id == "" {
		p.record.id = uuid.NewString()
	}
	p.record.size = max(p.record.size, int(p.ring.Spec.Members))
	return p.saveRecord(ctx)
}

// runningID is the ID in the StatefulSet's claim template, which cannot be edited.
func (p *pass) runningID() string {
	if p.set == nil || len(p.set.Spec.VolumeClaimTemplates) == 0 {
		return ""
	}
	return p.set.Spec.VolumeClaimTemplates[0].Annotations[children.IDAnnotation]
}

func (p *pass) recoverFromClaims() {
	r, sizeKnown := &p.record, p.record.size > 0
	for ordinal, claim := range p.claims {
		if claim == nil {
			continue
		}
		if id := claim.Annotations[children.IDAnnotation]; r.id == "" && uuid.Validate(id) == nil {
			r.id = id
		}
		if !r.founding.formed() && claim.Annotations[children.IDAnnotation] == r.id {
			r.founding = parseFounding(claim.Annotations[children.FoundingAnnotation])
		}
		if !sizeKnown {
			r.size = ordinal + 1
		}
	}
}

// updateRecord takes in what the members reported.
func (p *pass) updateRecord(ctx context.Context) error {
	r, state := &p.record, p.seen.State
	if state.Ring != nil && !r.founding.formed() {
		r.founding.Volumes = slices.Repeat([]string{unknownFounder}, len(state.Ring.Members))
	}
	if r.founding.formed() {
		r.size = min(steer.Size(int(p.ring.Spec.Members), p.seen.Reports(), r.size), codec.MaxMembers)
	} else {
		r.size = int(p.ring.Spec.Members)
	}
	// A new claim is accepted only after status has shown its repair, however quick that was.
	shown := p.shows(v1alpha1.ConditionRepairing) || p.shows(v1alpha1.ConditionDataLoss)
	claims := make([]string, r.size)
	for i := range claims {
		claims[i] = r.claimOf(i)
		whole := i < len(state.Members) && state.Members[i].Condition == health.Whole
		if whole && p.claims[i] != nil && (claims[i] == "" || shown) {
			claims[i] = string(p.claims[i].UID)
		}
	}
	r.claims = claims
	return p.saveRecord(ctx)
}

func (p *pass) saveRecord(ctx context.Context) error {
	founding, err := p.record.founding.encode()
	if err != nil {
		return err
	}
	stored, err := save(ctx, p.objects, dataOwner(p.ring), p.stored, p.recordMap(), func(m *corev1.ConfigMap) {
		if m.Data == nil {
			m.Data = map[string]string{}
		}
		m.Data[idKey], m.Data[foundingKey] = p.record.id, founding
		m.Data[sizeKey], m.Data[claimsKey] = strconv.Itoa(p.record.size), strings.TrimRight(strings.Join(p.record.claims, ","), ",")
	})
	if err == nil {
		p.stored = stored
	}
	return err
}

func (p *pass) recordMap() *corev1.ConfigMap {
	return &corev1.ConfigMap{ObjectMeta: children.Meta(p.ring, children.RecordName(p.ring.Name))}
}
