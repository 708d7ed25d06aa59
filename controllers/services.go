package controllers

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

func (p *pass) ensureService(ctx context.Context, want *corev1.Service) error {
	_, err := ensure(ctx, p.objects, ringOwner(p.ring), want, func(service *corev1.Service) {
		ports := slices.Clone(want.Spec.Ports)
		if len(service.Spec.Ports) > 0 && want.Spec.Type != corev1.ServiceTypeClusterIP {
			ports[0].NodePort = service.Spec.Ports[0].NodePort
		}
		service.Spec.Type, service.Spec.Ports, service.Spec.Selector = want.Spec.Type, ports, want.Spec.Selector
		service.Spec.PublishNotReadyAddresses = want.Spec.PublishNotReadyAddresses
	})
	return err
}

// ensureS3Service withdraws the members that are to leave, since a member that has been shed can
// only refuse requests. It does so only while one that stays is seen to be ready and labelled, so
// that the Service is never left without an endpoint.
func (p *pass) ensureS3Service(ctx context.Context) error {
	staying, leaving := p.pods[:p.ring.Spec.Members], p.pods[p.ring.Spec.Members:]
	withdraw := slices.ContainsFunc(leaving, func(pod *corev1.Pod) bool { return pod != nil }) &&
		slices.ContainsFunc(staying, func(pod *corev1.Pod) bool {
			return inService(pod) && pod.Labels[children.StayingLabel] == "true"
		})
	relabelled, err := p.labelPods(ctx)
	err = cmp.Or(p.ensureService(ctx, children.S3Service(p.ring, withdraw)), err)
	switch {
	case !withdraw || err != nil:
		p.memory.withdrawn = time.Time{}
	case relabelled || p.memory.withdrawn.IsZero():
		p.memory.withdrawn = time.Now() // The pass may have begun seconds ago.
	}
	p.seen.WithdrawnSince = p.memory.withdrawn
	return err
}

// labelPods says on each pod whether its member stays.
func (p *pass) labelPods(ctx context.Context) (changed bool, err error) {
	for i, pod := range p.pods {
		stays := strconv.FormatBool(i < int(p.ring.Spec.Members))
		if pod == nil || pod.Labels[children.StayingLabel] == stays {
			continue
		}
		// The reply may be of a later pod, which the rest of the pass must not take for the one it saw.
		labelled := pod.DeepCopy()
		labelled.Labels[children.StayingLabel] = stays
		if err := p.client.Patch(ctx, labelled, client.MergeFrom(pod)); err != nil {
			return changed, asProblem(fmt.Errorf("label Pod %s: %w", pod.Name, err))
		}
		changed = true
	}
	return changed, nil
}
