package controllers

import (
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"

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

func (p *pass) ensureS3Service(ctx context.Context) error {
	return p.ensureService(ctx, children.S3Service(p.ring))
}
