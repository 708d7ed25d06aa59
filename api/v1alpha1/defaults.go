package v1alpha1

import (
	"cmp"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const week = 7 * 24 * time.Hour

// SetDefaults fills in what the API server would, for a spec that has not been through one.
func (s *RingStoreSpec) SetDefaults() {
	s.Code = cmp.Or(s.Code, CodeED)
	s.ReadPath = cmp.Or(s.ReadPath, ReadPathRing)
	s.Storage.WhenDeleted = cmp.Or(s.Storage.WhenDeleted, WhenDeletedRetain)
	s.Repair.ReplaceAfter = cmp.Or(s.Repair.ReplaceAfter, &metav1.Duration{Duration: 10 * time.Minute})
	s.Scrub.Interval = cmp.Or(s.Scrub.Interval, &metav1.Duration{Duration: week})
	s.Uploads.ExpireAfter = cmp.Or(s.Uploads.ExpireAfter, &metav1.Duration{Duration: week})
	s.Placement.Spread = cmp.Or(s.Placement.Spread, SpreadRequired)
	s.Placement.TopologyKey = cmp.Or(s.Placement.TopologyKey, corev1.LabelHostname)
	s.Service.Type = cmp.Or(s.Service.Type, corev1.ServiceTypeClusterIP)
}

// GraceForDeletedNodes is DeletedNodeGrace or its default. That default is never filled in, so that
// the previous release can read any spec that does not set the field.
func (p RepairPolicy) GraceForDeletedNodes() time.Duration {
	if p.DeletedNodeGrace == nil {
		return time.Minute
	}
	return p.DeletedNodeGrace.Duration
}

// WidthOrMembers is n, the number of members that one blob spans.
func (s RingStoreSpec) WidthOrMembers() int32 { return cmp.Or(s.Width, s.Members) }

// Of returns the storage of one member, with its exception applied.
func (s Storage) Of(ordinal int) Storage {
	for _, member := range s.Members {
		if int(member.Ordinal) != ordinal {
			continue
		}
		if member.Size != nil {
			s.Size = *member.Size
		}
		s.StorageClassName = cmp.Or(member.StorageClassName, s.StorageClassName)
	}
	s.Members = nil
	return s
}
