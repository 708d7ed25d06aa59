package controllers

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

const noMember = -1

// requests is what the admin asks for in a RingStore's annotations.
type requests struct {
	replace, takeBack request
}

func (all requests) name(member int) bool {
	return all.replace.member == member || all.takeBack.member == member
}

type request struct {
	// member is noMember unless there is something left to do.
	member int
	volume string
	// met says that the annotation can go.
	met bool
}

func (r request) volumeOf(member int) string {
	if r.member == member {
		return r.volume
	}
	return ""
}

func readRequests(ctx context.Context, p *pass, seen observation) (requests, error) {
	replace, replaceErr := readReplacement(ctx, p, seen)
	takeBack, takeBackErr := readTakeBack(ctx, p, seen)
	return requests{replace, takeBack}, errors.Join(replaceErr, takeBackErr)
}

// parseRequest splits the value of an annotation. The member is noMember if the ring has none such.
func parseRequest(value string, size int) (member int, rest string, hasRest bool) {
	text, rest, hasRest := strings.Cut(value, "/")
	member, err := strconv.Atoi(text)
	if err != nil || member < 0 || member >= size {
		member = noMember
	}
	return member, rest, hasRest
}

func dropRequest(ctx context.Context, p *pass, key, wanted string) (request, error) {
	p.event(corev1.EventTypeWarning, "BadRequest", fmt.Sprintf("The annotation %s is %q, but must be %s. It was removed.", key, p.ring.Annotations[key], wanted))
	return request{member: noMember}, p.annotate(ctx, p.ring, key, "")
}

// readReplacement first ties the request to the member's present claim, so that it cannot be
// carried out twice.
func readReplacement(ctx context.Context, p *pass, seen observation) (_ request, err error) {
	value, asked := p.ring.Annotations[v1alpha1.ReplaceAnnotation]
	if !asked {
		return request{member: noMember}, nil
	}
	member, uid, tied := parseRequest(value, seen.record.size)
	if member == noMember {
		return dropRequest(ctx, p, v1alpha1.ReplaceAnnotation, fmt.Sprintf("a member from 0 to %d", seen.record.size-1))
	}
	claim := seen.claims[member]
	switch {
	case claim == nil || (tied && uid != string(claim.UID)):
		return request{member: noMember, met: true}, nil
	case !tied:
		err = p.annotate(ctx, p.ring, v1alpha1.ReplaceAnnotation, fmt.Sprintf("%d/%s", member, claim.UID))
	}
	if claim.DeletionTimestamp != nil {
		member = noMember
	}
	return request{member: member}, err
}

func readTakeBack(ctx context.Context, p *pass, seen observation) (request, error) {
	value, asked := p.ring.Annotations[v1alpha1.TakeBackAnnotation]
	if !asked {
		return request{member: noMember}, nil
	}
	member, volume, _ := parseRequest(value, min(seen.record.size, len(seen.State.Members)))
	if member != noMember && volume != "" {
		if claim := seen.claims[member]; bound(claim) && claim.Spec.VolumeName == volume && seen.State.Members[member].Serves {
			return request{member: noMember, met: true}, nil
		}
		if len(seen.retained.named(volume).formerOf(p.ring, member, nil)) > 0 {
			return request{member: member, volume: volume}, nil
		}
	}
	return dropRequest(ctx, p, v1alpha1.TakeBackAnnotation, "a member and a volume from status.retainedVolumes, as in 1/NAME")
}

// closeRequests removes those that have been met. It must follow the status of the same pass:
// whoever finds no request takes the status to say whether another member can be spared.
func closeRequests(ctx context.Context, p *pass, all requests) error {
	for key, r := range map[string]request{v1alpha1.ReplaceAnnotation: all.replace, v1alpha1.TakeBackAnnotation: all.takeBack} {
		if r.met {
			if err := p.annotate(ctx, p.ring, key, ""); err != nil {
				return err
			}
		}
	}
	return nil
}
