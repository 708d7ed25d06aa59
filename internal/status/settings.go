package status

import (
	"time"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/placement"
)

// leastHealAfter keeps a missed ping from moving data.
const leastHealAfter = 2 * time.Second

// Geometry returns the shape that a spec asks for.
func Geometry(spec v1alpha1.RingStoreSpec) codec.Geometry {
	return Settings(spec).Geometry
}

// Settings returns the part of a spec that the members act on. Unset fields take their defaults.
func Settings(spec v1alpha1.RingStoreSpec) health.Settings {
	spec.SetDefaults()
	settings := health.Settings{
		Geometry: codec.Geometry{
			Members:     int(spec.WidthOrMembers()),
			Alpha:       int(spec.Alpha),
			DataSymbols: int(spec.DataSymbols),
			Code:        codec.Construction(spec.Code),
		},
		UrgentRepairs: spec.Repair.Urgent,
		ScrubInterval: spec.Scrub.Interval.Duration,
		UploadExpiry:  spec.Uploads.ExpireAfter.Duration,
		DirectReads:   spec.ReadPath == v1alpha1.ReadPathDirect,
		PublicAccess:  spec.PublicAccess == v1alpha1.PublicAccessAllowed,
	}
	if limit := spec.Repair.MaxBytesPerSecond; limit != nil {
		settings.RepairBytesPerSecond = limit.Value()
	}
	if spec.Width != 0 {
		settings.Members = int(spec.Members)
		if !spec.Repair.Paused {
			settings.HealAfter = max(spec.Repair.ReplaceAfter.Duration, leastHealAfter)
		}
	}
	return settings
}

// Observation returns what a steerer saw of a ring with the given spec.
func Observation(spec v1alpha1.RingStoreSpec, founders []string, reports []*health.Report) health.Observation {
	want := Settings(spec)
	return health.Observation{Want: want.Geometry, Members: want.Members, Founders: founders, Reports: reports}
}

// Sites returns, for some members, what the spec alone says of their places.
func Sites(spec v1alpha1.RingStoreSpec, members int) []placement.Site {
	sites := make([]placement.Site, members)
	for _, exception := range spec.Storage.Members {
		if exception.Size != nil && int(exception.Ordinal) < members {
			sites[exception.Ordinal].Bytes = exception.Size.Value()
		}
	}
	return sites
}
