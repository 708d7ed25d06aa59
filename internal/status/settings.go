package status

import (
	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

// Geometry returns the shape that a spec asks for.
func Geometry(spec v1alpha1.RingStoreSpec) codec.Geometry {
	return Settings(spec).Geometry
}

// Settings returns the part of a spec that the members act on. Unset fields take their defaults.
func Settings(spec v1alpha1.RingStoreSpec) health.Settings {
	spec.SetDefaults()
	settings := health.Settings{
		Geometry: codec.Geometry{
			Members:     int(spec.Members),
			Alpha:       int(spec.Alpha),
			DataSymbols: int(spec.DataSymbols),
			Code:        codec.Construction(spec.Code),
		},
		UrgentRepairs: spec.Repair.Urgent,
		ScrubInterval: spec.Scrub.Interval.Duration,
		UploadExpiry:  spec.Uploads.ExpireAfter.Duration,
		DirectReads:   spec.ReadPath == v1alpha1.ReadPathDirect,
	}
	if limit := spec.Repair.MaxBytesPerSecond; limit != nil {
		settings.RepairBytesPerSecond = limit.Value()
	}
	return settings
}
