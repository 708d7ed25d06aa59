package agent

import (
	"strconv"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/diskwatch"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/peer"
)

var purposes = [...]chain.Purpose{chain.Read, chain.Write, chain.Repair, chain.Reshape, chain.Move}

var linkBytes = prometheus.NewDesc("ringstore_link_received_bytes_total",
	"Bytes of symbols that this member has received from another, by purpose.", []string{"from", "purpose"}, nil)

var (
	syncSeconds = prometheus.NewDesc("ringstore_disk_sync_seconds", "The time that a small sync has taken of late.", nil, nil)
	waitSeconds = prometheus.NewDesc("ringstore_disk_wait_seconds", "How long the oldest call to the disk has been in flight.", nil, nil)
)

// reading is a metric taken from the member's report.
type reading struct {
	desc  *prometheus.Desc
	kind  prometheus.ValueType
	value func(*health.Report) int64
}

func gauge(name, help string, value func(*health.Report) int64) reading {
	return reading{prometheus.NewDesc(name, help, nil, nil), prometheus.GaugeValue, value}
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

func repairOf(report *health.Report) health.Repair {
	if report.Repair == nil {
		return health.Repair{}
	}
	return *report.Repair
}

func levelInForce(report *health.Report) feature.Level {
	if report.Ring == nil {
		return 0
	}
	return report.Ring.Level.OrFirst()
}

func narrowBlobs(report *health.Report) (blobs int64) {
	if report.Ring == nil {
		return 0
	}
	for _, class := range report.Ring.Classes {
		if class.Narrow() {
			blobs += class.Blobs
		}
	}
	return blobs
}

var readings = []reading{
	gauge("ringstore_member_joined", "1 if the member has caught up with the index since it started.",
		func(r *health.Report) int64 { return flag(r.Phase == health.PhaseJoined) }),
	gauge("ringstore_index_has_leader", "1 if the member is in touch with the index's leader.",
		func(r *health.Report) int64 { return flag(r.HasLeader) }),
	gauge("ringstore_index_is_leader", "1 if the member leads the index.",
		func(r *health.Report) int64 { return flag(r.IsLeader) }),
	gauge("ringstore_index_commits_stalled", "1 if the member leads the index, and its entries have waited for seconds without a commit.",
		func(r *health.Report) int64 { return flag(r.CommitsStall) }),
	gauge("ringstore_index_narrow_blobs", "Blobs that span only some members and have yet to be re-encoded, in the member's copy of the index.", narrowBlobs),
	gauge("ringstore_member_feature_level", "The feature level in force, as the member's copy of the index has it, or 0 if it has none.",
		func(r *health.Report) int64 { return int64(levelInForce(r)) }),
	gauge("ringstore_member_supported_feature_level", "The highest feature level of the member's build.",
		func(r *health.Report) int64 { return int64(r.Level) }),
	gauge("ringstore_member_stalled_jobs", "Background jobs of the member that have work to do, and make no progress.",
		func(r *health.Report) int64 { return int64(len(r.Stalls)) }),
	gauge("ringstore_disk_hung", "1 if the member's disk does not answer, so that the member takes no work.",
		func(r *health.Report) int64 { return flag(r.Disk == health.DiskHung) }),
	gauge("ringstore_disk_slow", "1 if the member's disk is far slower than the other members' disks.",
		func(r *health.Report) int64 { return flag(r.Disk == health.DiskSlow) }),
	gauge("ringstore_volume_capacity_bytes", "The size of the member's volume.",
		func(r *health.Report) int64 { return r.CapacityBytes }),
	gauge("ringstore_volume_free_bytes", "The room left on the member's volume.",
		func(r *health.Report) int64 { return r.FreeBytes }),
	gauge("ringstore_volume_shard_bytes", "The bytes of symbols on the member's volume.",
		func(r *health.Report) int64 { return r.ShardBytes }),
	gauge("ringstore_volume_full", "1 if the volume refuses new shards.",
		func(r *health.Report) int64 { return flag(r.Full) }),
	gauge("ringstore_member_repair_expected_bytes", "The bytes that the member's running repair must restore.",
		func(r *health.Report) int64 { return repairOf(r).BytesTotal }),
	gauge("ringstore_member_repair_restored_bytes", "The bytes that the member's running repair has restored.",
		func(r *health.Report) int64 { return repairOf(r).BytesRestored }),
	gauge("ringstore_scrub_started_timestamp_seconds", "When the member began its latest scrub, or 0.",
		func(r *health.Report) int64 { return r.Scrub.Started / 1000 }),
	gauge("ringstore_scrub_finished_timestamp_seconds", "When the member last finished a scrub, or 0.",
		func(r *health.Report) int64 { return r.Scrub.Finished / 1000 }),
	{
		prometheus.NewDesc("ringstore_scrub_findings_total", "Shards found missing or corrupt, by a scrub or a read.", nil, nil),
		prometheus.CounterValue, func(r *health.Report) int64 { return r.Scrub.Findings },
	},
}

// metrics is the agent's prometheus.Collector.
type metrics struct {
	report func() health.Report
	disk   func() *diskwatch.Verdict
	links  [len(purposes)][peer.MaxMembers]atomic.Int64
}

func newMetrics(registry prometheus.Registerer, report func() health.Report, disk func() *diskwatch.Verdict) *metrics {
	m := &metrics{report: report, disk: disk}
	if registry != nil {
		registry.MustRegister(m)
	}
	return m
}

func (m *metrics) received(purpose chain.Purpose, from int, bytes int64) {
	for i, known := range purposes {
		if known == purpose && from >= 0 && from < peer.MaxMembers {
			m.links[i][from].Add(bytes)
		}
	}
}

func (m *metrics) Describe(descs chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{linkBytes, syncSeconds, waitSeconds} {
		descs <- desc
	}
	for _, reading := range readings {
		descs <- reading.desc
	}
}

func (m *metrics) Collect(collected chan<- prometheus.Metric) {
	report := m.report()
	for _, reading := range readings {
		collected <- prometheus.MustNewConstMetric(reading.desc, reading.kind, float64(reading.value(&report)))
	}
	disk := m.disk()
	collected <- prometheus.MustNewConstMetric(syncSeconds, prometheus.GaugeValue, disk.Vitals.Typical.Seconds())
	collected <- prometheus.MustNewConstMetric(waitSeconds, prometheus.GaugeValue, disk.Waiting.Seconds())
	for i, purpose := range purposes {
		for from := range m.links[i] {
			// Links that may be used start at 0, so that a rate sees their first bytes.
			known := report.Ring != nil && from < len(report.Ring.Members) && from != report.Ordinal
			if bytes := m.links[i][from].Load(); bytes > 0 || known {
				collected <- prometheus.MustNewConstMetric(linkBytes, prometheus.CounterValue, float64(bytes), strconv.Itoa(from), string(purpose))
			}
		}
	}
}
