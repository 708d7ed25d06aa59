# Prometheus alert rules for RingStore. Each has an entry in docs/runbook.md, and a case in
# alerts_test.yaml. Every replica of the operator exports every ring, hence the aggregations.
groups:
  - name: ringstore-rings
    rules:
      - alert: RingStoreDataLoss
        expr: max by (namespace, ring) (ringstore_ring_condition{condition="DataLoss"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} has data that cannot be decoded.
          runbook: docs/runbook.md#ringstoredataloss

      - alert: RingStoreKeyMissing
        expr: max by (namespace, ring) (ringstore_ring_encryption_key_missing) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} lacks its encryption key.
          runbook: docs/runbook.md#ringstorekeymissing

      - alert: RingStoreUnavailable
        expr: max by (namespace, ring) (ringstore_ring_condition{condition="Available"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} does not serve.
          runbook: docs/runbook.md#ringstoreunavailable

      - alert: RingStoreNoTolerance
        expr: |
          max by (namespace, ring) (ringstore_ring_remaining_tolerance) == 0
          and max by (namespace, ring) (ringstore_ring_condition{condition="Available"}) == 1
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} has no member to spare.
          runbook: docs/runbook.md#ringstorenotolerance

      # By default the operator replaces a member after 10 minutes, and then this stays quiet.
      - alert: RingStoreDegraded
        expr: |
          max by (namespace, ring) (ringstore_ring_condition{condition="Degraded"}) == 1
          unless max by (namespace, ring) (ringstore_ring_condition{condition="Repairing"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} lacks a member, and is not repairing it.
          runbook: docs/runbook.md#ringstoredegraded

      # The other conditions have alerts of their own, or pass by themselves.
      - alert: RingStoreNotReady
        expr: |
          max by (namespace, ring) (ringstore_ring_condition{condition="Ready"}) == 0
          and max by (namespace, ring) (ringstore_ring_condition{condition="Available"}) == 1
          unless max by (namespace, ring) (ringstore_ring_condition{condition=~"Degraded|Repairing|Progressing|DataLoss"}) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} serves, but cannot be brought to its spec.
          runbook: docs/runbook.md#ringstorenotready

      - alert: RingStoreMembersShareNode
        expr: |
          max by (namespace, ring) (ringstore_ring_node_tolerance) == 0
          and max by (namespace, ring) (ringstore_ring_remaining_tolerance) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} would not survive the loss of one of its nodes.
          runbook: docs/runbook.md#ringstorememberssharenode

      - alert: RingStoreReshapeStalled
        expr: |
          max by (namespace, ring) (ringstore_ring_reshape_progress_ratio)
          == max by (namespace, ring) (ringstore_ring_reshape_progress_ratio offset 6h)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The reshape of ring {{ $labels.namespace }}/{{ $labels.ring }} has not advanced for 6 hours.
          runbook: docs/runbook.md#ringstorereshapestalled

      - alert: RingStoreUnwatched
        expr: |
          count by (namespace, ring) (ringstore_member_joined)
          unless count by (namespace, ring) (ringstore_ring_condition)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No operator reports on ring {{ $labels.namespace }}/{{ $labels.ring }}.
          runbook: docs/runbook.md#ringstoreunwatched

  - name: ringstore-members
    rules:
      - alert: RingStoreRepairStalled
        expr: |
          max by (namespace, ring, pod) (ringstore_member_repair_expected_bytes) > 0
          and max by (namespace, ring, pod) (changes(ringstore_member_repair_restored_bytes[15m])) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The repair of {{ $labels.namespace }}/{{ $labels.pod }} does not advance.
          runbook: docs/runbook.md#ringstorerepairstalled

      - alert: RingStoreDiskHung
        expr: max by (namespace, ring, pod) (ringstore_disk_hung) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The disk of {{ $labels.namespace }}/{{ $labels.pod }} does not answer.
          runbook: docs/runbook.md#ringstorediskhung

      - alert: RingStoreDiskSlow
        expr: max by (namespace, ring, pod) (ringstore_disk_slow) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The disk of {{ $labels.namespace }}/{{ $labels.pod }} is far slower than the others.
          runbook: docs/runbook.md#ringstorediskslow

      - alert: RingStoreJobStalled
        expr: max by (namespace, ring, pod) (ringstore_member_stalled_jobs) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A background job of {{ $labels.namespace }}/{{ $labels.pod }} makes no progress.
          runbook: docs/runbook.md#ringstorejobstalled

      # A member without a leader has an old copy of the index.
      - alert: RingStoreNarrowBlobs
        expr: |
          max by (namespace, ring) (
            ringstore_index_narrow_blobs and on (namespace, ring, pod) ringstore_index_has_leader == 1
          ) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} has data that spans only some of its members.
          runbook: docs/runbook.md#ringstorenarrowblobs

      - alert: RingStoreVolumeFull
        expr: max by (namespace, ring, pod) (ringstore_volume_full) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The volume of {{ $labels.namespace }}/{{ $labels.pod }} refuses new shards.
          runbook: docs/runbook.md#ringstorevolumefull

      - alert: RingStoreSpaceLow
        expr: min by (namespace, ring, pod) (ringstore_volume_free_bytes / ringstore_volume_capacity_bytes) < 0.15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The volume of {{ $labels.namespace }}/{{ $labels.pod }} has {{ $value | humanizePercentage }} free.
          runbook: docs/runbook.md#ringstorespacelow

      # What a new pod finds as it starts comes before its first scrape, so it is no increase.
      - alert: RingStoreShardsDamaged
        expr: |
          sum by (namespace, ring, pod) (
            increase(ringstore_scrub_findings_total[1h]) > 0
            or (ringstore_scrub_findings_total > 0 unless last_over_time(ringstore_scrub_findings_total[1h] offset 1h))
          )
        labels: {severity: warning}
        annotations:
          summary: Shards on the volume of {{ $labels.namespace }}/{{ $labels.pod }} were damaged or missing.
          runbook: docs/runbook.md#ringstoreshardsdamaged

      # A member that has never finished a scrub reports 0, so the start of its first one counts.
      - alert: RingStoreScrubOverdue
        expr: |
          time() - max by (namespace, ring, pod) (
            ringstore_scrub_finished_timestamp_seconds != 0 or ringstore_scrub_started_timestamp_seconds != 0
          ) > 15 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The shards of {{ $labels.namespace }}/{{ $labels.pod }} have not been checked for 15 days.
          runbook: docs/runbook.md#ringstorescruboverdue

      - alert: RingStoreRequestsFailing
        expr: |
          sum by (namespace, ring) (rate(ringstore_s3_requests_total{code=~"5..", code!="501"}[5m]))
          / sum by (namespace, ring) (rate(ringstore_s3_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Ring {{ $labels.namespace }}/{{ $labels.ring }} fails {{ $value | humanizePercentage }} of its S3 requests.
          runbook: docs/runbook.md#ringstorerequestsfailing

      - alert: RingStoreAuditLinesLost
        expr: sum by (namespace, ring, pod) (increase(ringstore_s3_audit_dropped_lines_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The audit log of {{ $labels.namespace }}/{{ $labels.pod }} lacks some requests.
          runbook: docs/runbook.md#ringstoreauditlineslost

  - name: ringstore-buckets
    rules:
      - alert: RingStoreBucketNearQuota
        expr: max by (namespace, ring, ringbucket) (ringstore_bucket_used_bytes / ringstore_bucket_quota_bytes) > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The bucket of RingBucket {{ $labels.namespace }}/{{ $labels.ringbucket }} is at {{ $value | humanizePercentage }} of its quota.
          runbook: docs/runbook.md#ringstorebucketnearquota

      - alert: RingStoreBucketNotReady
        expr: |
          max by (namespace, ring, ringbucket) (ringstore_bucket_ready) == 0
          unless on (namespace, ring) max by (namespace, ring) (ringstore_ring_condition{condition="Available"}) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: RingBucket {{ $labels.namespace }}/{{ $labels.ringbucket }} has no working keys, or is not as its spec says.
          runbook: docs/runbook.md#ringstorebucketnotready

      - alert: RingStoreUserNotReady
        expr: |
          max by (namespace, ring, ringuser) (ringstore_user_ready) == 0
          unless on (namespace, ring) max by (namespace, ring) (ringstore_ring_condition{condition="Available"}) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: RingUser {{ $labels.namespace }}/{{ $labels.ringuser }} has other rights or keys than its spec says.
          runbook: docs/runbook.md#ringstoreusernotready
