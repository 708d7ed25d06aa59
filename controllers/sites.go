package controllers

import (
	"context"

	corev1 "k8s.io/api/core/v1"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/status"
)

// sitesOf says where the members are, by ordinal. A member whose pod has no node stays where it was, as
// its volume may. It returns nothing if it cannot say, since a wrong site would move data.
func sitesOf(ctx context.Context, p *pass, seen observation) ([]placement.Site, error) {
	ring := seen.State.Ring
	if ring == nil {
		return nil, nil
	}
	sites := status.Sites(p.ring.Spec, seen.record.size)
	if p.ring.Spec.Width == 0 {
		return sites, nil
	}
	zones := map[types.UID]string{}
	for i := range sites {
		pod := seen.pods[i]
		if pod == nil || pod.Spec.NodeName == "" {
			if i < len(ring.Sites) {
				sites[i].Node, sites[i].Zone = ring.Sites[i].Node, ring.Sites[i].Zone
			}
			continue
		}
		zone, known := p.memory.zones[pod.UID]
		if !known {
			var nodes corev1.NodeList
			if err := p.live.List(ctx, &nodes, client.MatchingFields{"metadata.name": pod.Spec.NodeName}); err != nil {
				return nil, err
			}
			if len(nodes.Items) > 0 {
				zone = nodes.Items[0].Labels[corev1.LabelTopologyZone]
			} else if i < len(ring.Sites) {
				zone = ring.Sites[i].Zone
			}
		}
		sites[i].Node, sites[i].Zone, zones[pod.UID] = pod.Spec.NodeName, zone, zone
	}
	p.memory.zones = zones
	return sites, nil
}
