package controllers

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/controllers/children"
)

func ensureService(ctx context.Context, p *pass, want *corev1.Service) error {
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
// It returns since when they are out, or zero.
func ensureS3Service(ctx context.Context, p *pass, pods podList, labelsHeld bool) (time.Time, error) {
	staying, leaving := pods[:p.ring.Spec.Members], pods[p.ring.Spec.Members:]
	withdraw := slices.ContainsFunc(leaving, func(pod *corev1.Pod) bool { return pod != nil }) &&
		slices.ContainsFunc(staying, func(pod *corev1.Pod) bool {
			return inService(pod) && pod.Labels[children.StayingLabel] == "true"
		})
	err := ensureService(ctx, p, children.S3Service(p.ring, withdraw))
	switch {
	case !withdraw || !labelsHeld || err != nil:
		p.memory.withdrawn = time.Time{}
	case p.memory.withdrawn.IsZero():
		p.memory.withdrawn = time.Now() // The pass may have begun seconds ago.
	}
	return p.memory.withdrawn, err
}
