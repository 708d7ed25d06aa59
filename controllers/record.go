package controllers

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/steer"
)

// The keys of the record's ConfigMap.
const (
	idKey        = children.RecordIDKey
	foundingKey  = "founding"
	sizeKey      = "size"
	claimsKey    = "claims"
	templatesKey = "templates"
	outagesKey   = "outages"
	imageKey     = "image"
	hadKeyKey    = "encryption"
)

// unknownFounder matches no volume. It marks a ring as formed when its founders are forgotten.
const unknownFounder = "unknown"

// record is what the operator must remember of a ring. It is kept in a ConfigMap, and the ID and
// the founding are copied onto every claim, so that they last as long as any data does.
type record struct {
	// stored is the ConfigMap as it was last read or written, or nil.
	stored *corev1.ConfigMap

	id       string
	founding founding
	// size is the number of pods, which only the word of the ring's index may lower.
	size int
	// claims has the UID of the claim on which each member was last seen whole.
	claims byOrdinal
	// templates has the hash of the pod template with which each member last served.
	templates byOrdinal
	outages   outages
	// image is status.image, which a restore drops.
	image string
	// hadKey says that the Secret of encryption keys has been seen, so that no other is ever made.
	hadKey bool
}

// byOrdinal has a word for each member, which may be empty.
type byOrdinal []string

func (b byOrdinal) of(ordinal int) string {
	if ordinal < len(b) {
		return b[ordinal]
	}
	return ""
}

func (b byOrdinal) encode() string { return strings.TrimRight(strings.Join(b, ","), ",") }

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

func recordMap(ring *v1alpha1.RingStore) *corev1.ConfigMap {
	return &corev1.ConfigMap{ObjectMeta: children.DataMeta(ring, children.RecordName(ring.Name))}
}

func parseRecord(stored *corev1.ConfigMap) record {
	if stored == nil || uuid.Validate(stored.Data[idKey]) != nil {
		return record{stored: stored}
	}
	data := stored.Data
	r := record{
		stored: stored, id: data[idKey], founding: parseFounding(data[foundingKey]), image: data[imageKey], hadKey: data[hadKeyKey] != "",
		claims: strings.Split(data[claimsKey], ","), templates: strings.Split(data[templatesKey], ","), outages: parseOutages(data[outagesKey]),
	}
	if size, err := strconv.Atoi(data[sizeKey]); err == nil {
		r.size = min(size, codec.MaxMembers)
	}
	return r
}

// findRecord goes by the ID in the StatefulSet's claim template, which cannot be edited.
func findRecord(ctx context.Context, o objects, ring *v1alpha1.RingStore, set *appsv1.StatefulSet) (record, error) {
	stored, err := find(ctx, o, dataOwner(ring), recordMap(ring))
	r := parseRecord(stored)
	if set != nil && len(set.Spec.VolumeClaimTemplates) > 0 {
		if id := set.Spec.VolumeClaimTemplates[0].Annotations[children.IDAnnotation]; id != "" && id != r.id {
			r = record{stored: stored, id: id}
		}
	}
	return r, err
}

// completed makes up what the record lacks from the claims. A new ID is made only if none has one.
func (r record) completed(ring *v1alpha1.RingStore, claims claimList) record {
	sizeKnown := r.size > 0
	for ordinal, claim := range claims {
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
	if r.id == "" {
		r.id = uuid.NewString()
	}
	r.size = max(r.size, int(ring.Spec.Members))
	return r
}

// updatedRecord takes in what the members reported.
func updatedRecord(ring *v1alpha1.RingStore, seen observation) record {
	r, state := seen.record, seen.State
	r.hadKey = r.hadKey || seen.keyStore.Keys != nil
	if state.Ring != nil && !r.founding.formed() {
		r.founding.Volumes = slices.Repeat([]string{unknownFounder}, len(state.Ring.Members))
	}
	if r.founding.formed() {
		r.size = min(steer.Size(int(ring.Spec.Members), seen.Reports(), r.size), codec.MaxMembers)
	} else {
		r.size = int(ring.Spec.Members)
	}
	if r.outages = seen.outages; seen.image != "" {
		r.image = seen.image
	}
	// A new claim is accepted only after status has shown its repair, however quick that was.
	shown := shows(ring, v1alpha1.ConditionRepairing) || shows(ring, v1alpha1.ConditionDataLoss)
	r.claims, r.templates = make(byOrdinal, r.size), make(byOrdinal, r.size)
	for i := range r.size {
		r.claims[i], r.templates[i] = seen.record.claims.of(i), seen.record.templates.of(i)
		if i >= len(state.Members) {
			continue
		}
		if claim := seen.claims[i]; state.Members[i].Condition == health.Whole && claim != nil && (r.claims[i] == "" || shown) {
			r.claims[i] = string(claim.UID)
		}
		if state.Members[i].Serves {
			r.templates[i] = seen.pods[i].Annotations[children.TemplateAnnotation]
		}
	}
	return r
}

// save returns the record with the ConfigMap that it wrote, or with the earlier one if it fails.
func (r record) save(ctx context.Context, o objects, ring *v1alpha1.RingStore) (record, error) {
	founding, err := r.founding.encode()
	if err != nil {
		return r, err
	}
	outages, err := r.outages.encode()
	if err != nil {
		return r, err
	}
	stored, err := save(ctx, o, dataOwner(ring), r.stored, recordMap(ring), func(m *corev1.ConfigMap) {
		if m.Data == nil {
			m.Data = map[string]string{}
		}
		m.Data[idKey], m.Data[foundingKey], m.Data[sizeKey] = r.id, founding, strconv.Itoa(r.size)
		m.Data[claimsKey], m.Data[templatesKey] = r.claims.encode(), r.templates.encode()
		m.Data[outagesKey], m.Data[imageKey] = outages, r.image
		if r.hadKey {
			m.Data[hadKeyKey] = "true"
		}
	})
	if err == nil {
		r.stored = stored
	}
	return r, err
}
