# Cases for `promtool test rules`, run by `make test-alerts`. Samples are one minute apart.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: lost data is reported once, however many operators export it
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="DataLoss", pod="manager-x"}', values: 0x4 1x10}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="DataLoss", pod="manager-y"}', values: 0x4 1x10}
    alert_rule_test:
      - {alertname: RingStoreDataLoss, eval_time: 4m}
      - alertname: RingStoreDataLoss
        eval_time: 7m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: critical}
            exp_annotations:
              summary: Ring a/demo has data that cannot be decoded.
              runbook: docs/runbook.md#ringstoredataloss

  - name: a missing key is reported while the ring still serves
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_encryption_key_missing{namespace="a", ring="demo"}', values: 0x4 1x10}
    alert_rule_test:
      - {alertname: RingStoreKeyMissing, eval_time: 4m}
      - alertname: RingStoreKeyMissing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: critical}
            exp_annotations:
              summary: Ring a/demo lacks its encryption key.
              runbook: docs/runbook.md#ringstorekeymissing

  - name: a short outage is let pass, and a long one is not
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Available"}', values: 1 0x3 1 0x10}
    alert_rule_test:
      - {alertname: RingStoreUnavailable, eval_time: 4m}
      - {alertname: RingStoreUnavailable, eval_time: 8m}
      - alertname: RingStoreUnavailable
        eval_time: 12m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: critical}
            exp_annotations:
              summary: Ring a/demo does not serve.
              runbook: docs/runbook.md#ringstoreunavailable

  - name: no tolerance is reported while the ring serves, and gives way to the outage
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_remaining_tolerance{namespace="a", ring="demo"}', values: 1x4 0x60}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Available"}', values: 1x45 0x20}
    alert_rule_test:
      - {alertname: RingStoreNoTolerance, eval_time: 30m}
      - alertname: RingStoreNoTolerance
        eval_time: 40m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: critical}
            exp_annotations:
              summary: Ring a/demo has no member to spare.
              runbook: docs/runbook.md#ringstorenotolerance
      - {alertname: RingStoreNoTolerance, eval_time: 50m}

  - name: a degraded ring is reported until its repair starts
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Degraded"}', values: 1x60}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Repairing"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: RingStoreDegraded, eval_time: 12m}
      - alertname: RingStoreDegraded
        eval_time: 18m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: warning}
            exp_annotations:
              summary: Ring a/demo lacks a member, and is not repairing it.
              runbook: docs/runbook.md#ringstoredegraded
      - {alertname: RingStoreDegraded, eval_time: 50m}

  - name: a change that is held up is reported, but not one that is under way
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Ready"}', values: 0x100}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Available"}', values: 1x100}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Degraded"}', values: 0x100}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Progressing"}', values: 0x40 1x60}
    alert_rule_test:
      - {alertname: RingStoreNotReady, eval_time: 25m}
      - alertname: RingStoreNotReady
        eval_time: 35m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: warning}
            exp_annotations:
              summary: Ring a/demo serves, but cannot be brought to its spec.
              runbook: docs/runbook.md#ringstorenotready
      - {alertname: RingStoreNotReady, eval_time: 90m}

  - name: a shared node is reported, but not a missing member
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_node_tolerance{namespace="a", ring="demo"}', values: 0x150}
      - {series: 'ringstore_ring_remaining_tolerance{namespace="a", ring="demo"}', values: 1x70 0x80}
    alert_rule_test:
      - {alertname: RingStoreMembersShareNode, eval_time: 50m}
      - alertname: RingStoreMembersShareNode
        eval_time: 65m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: warning}
            exp_annotations:
              summary: Ring a/demo would not survive the loss of one of its nodes.
              runbook: docs/runbook.md#ringstorememberssharenode
      - {alertname: RingStoreMembersShareNode, eval_time: 140m}

  - name: a reshape may be slow, but not stand still
    interval: 1m
    input_series:
      - {series: 'ringstore_ring_reshape_progress_ratio{namespace="a", ring="demo"}', values: 0.1x200 0.11x200 0.12x500}
    alert_rule_test:
      - {alertname: RingStoreReshapeStalled, eval_time: 390m}
      - {alertname: RingStoreReshapeStalled, eval_time: 700m}
      - alertname: RingStoreReshapeStalled
        eval_time: 800m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: warning}
            exp_annotations:
              summary: The reshape of ring a/demo has not advanced for 6 hours.
              runbook: docs/runbook.md#ringstorereshapestalled

  - name: a ring whose operator has gone is reported
    interval: 1m
    input_series:
      - {series: 'ringstore_member_joined{namespace="a", ring="demo", pod="demo-1"}', values: 1x60}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Ready"}', values: 1x20 stale}
    alert_rule_test:
      - {alertname: RingStoreUnwatched, eval_time: 20m}
      - {alertname: RingStoreUnwatched, eval_time: 30m}
      - alertname: RingStoreUnwatched
        eval_time: 40m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: warning}
            exp_annotations:
              summary: No operator reports on ring a/demo.
              runbook: docs/runbook.md#ringstoreunwatched

  - name: a repair is reported when it stops, and not when it is done
    interval: 1m
    input_series:
      - {series: 'ringstore_member_repair_expected_bytes{namespace="a", ring="demo", pod="demo-1"}', values: 9000x80 0x60}
      - {series: 'ringstore_member_repair_restored_bytes{namespace="a", ring="demo", pod="demo-1"}', values: 0+100x40 4000x39 0x60}
    alert_rule_test:
      - {alertname: RingStoreRepairStalled, eval_time: 40m}
      - {alertname: RingStoreRepairStalled, eval_time: 60m}
      - alertname: RingStoreRepairStalled
        eval_time: 75m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: The repair of a/demo-1 does not advance.
              runbook: docs/runbook.md#ringstorerepairstalled
      - {alertname: RingStoreRepairStalled, eval_time: 130m}

  - name: a full volume is reported
    interval: 1m
    input_series:
      - {series: 'ringstore_volume_full{namespace="a", ring="demo", pod="demo-1"}', values: 0x4 1x10}
    alert_rule_test:
      - {alertname: RingStoreVolumeFull, eval_time: 4m}
      - alertname: RingStoreVolumeFull
        eval_time: 7m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: critical}
            exp_annotations:
              summary: The volume of a/demo-1 refuses new shards.
              runbook: docs/runbook.md#ringstorevolumefull

  - name: low space is reported, but not a volume that is not open
    interval: 1m
    input_series:
      - {series: 'ringstore_volume_free_bytes{namespace="a", ring="demo", pod="demo-1"}', values: 0x20 16x20 10x20}
      - {series: 'ringstore_volume_capacity_bytes{namespace="a", ring="demo", pod="demo-1"}', values: 0x20 100x41}
    alert_rule_test:
      - {alertname: RingStoreSpaceLow, eval_time: 19m}
      - {alertname: RingStoreSpaceLow, eval_time: 40m}
      - alertname: RingStoreSpaceLow
        eval_time: 60m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: The volume of a/demo-1 has 10% free.
              runbook: docs/runbook.md#ringstorespacelow

  - name: a finding is reported for an hour
    interval: 1m
    input_series:
      - {series: 'ringstore_scrub_findings_total{namespace="a", ring="demo", pod="demo-1"}', values: 0x10 2x90}
    alert_rule_test:
      - {alertname: RingStoreShardsDamaged, eval_time: 10m}
      - alertname: RingStoreShardsDamaged
        eval_time: 15m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: Shards on the volume of a/demo-1 were damaged or missing.
              runbook: docs/runbook.md#ringstoreshardsdamaged
      - {alertname: RingStoreShardsDamaged, eval_time: 80m}

  - name: a finding from before the first scrape is reported, but not again after a gap in the scrapes
    interval: 1m
    input_series:
      - {series: 'ringstore_scrub_findings_total{namespace="a", ring="demo", pod="demo-1"}', values: _x10 2x70 _x20 2x90}
    alert_rule_test:
      - alertname: RingStoreShardsDamaged
        eval_time: 15m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: Shards on the volume of a/demo-1 were damaged or missing.
              runbook: docs/runbook.md#ringstoreshardsdamaged
      - {alertname: RingStoreShardsDamaged, eval_time: 75m}
      - {alertname: RingStoreShardsDamaged, eval_time: 155m}

  # The clock starts at 0, which is half an hour short of 15 days after this scrub.
  - name: an old scrub and an endless first one are reported, but not a new member
    interval: 1m
    input_series:
      - {series: 'ringstore_scrub_finished_timestamp_seconds{namespace="a", ring="demo", pod="demo-1"}', values: -1294200x120}
      - {series: 'ringstore_scrub_started_timestamp_seconds{namespace="a", ring="demo", pod="demo-1"}', values: 1x120}
      - {series: 'ringstore_scrub_finished_timestamp_seconds{namespace="a", ring="demo", pod="demo-2"}', values: 0x120}
      - {series: 'ringstore_scrub_started_timestamp_seconds{namespace="a", ring="demo", pod="demo-2"}', values: 1x120}
      - {series: 'ringstore_scrub_finished_timestamp_seconds{namespace="a", ring="demo", pod="demo-3"}', values: 0x120}
      - {series: 'ringstore_scrub_started_timestamp_seconds{namespace="a", ring="demo", pod="demo-3"}', values: -1294200x120}
      - {series: 'ringstore_scrub_finished_timestamp_seconds{namespace="a", ring="demo", pod="demo-4"}', values: 0x120}
      - {series: 'ringstore_scrub_started_timestamp_seconds{namespace="a", ring="demo", pod="demo-4"}', values: 0x120}
    alert_rule_test:
      - {alertname: RingStoreScrubOverdue, eval_time: 80m}
      - alertname: RingStoreScrubOverdue
        eval_time: 100m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: The shards of a/demo-1 have not been checked for 15 days.
              runbook: docs/runbook.md#ringstorescruboverdue
          - exp_labels: {namespace: a, ring: demo, pod: demo-3, severity: warning}
            exp_annotations:
              summary: The shards of a/demo-3 have not been checked for 15 days.
              runbook: docs/runbook.md#ringstorescruboverdue

  - name: the ring's errors count, and the clients' do not
    interval: 1m
    input_series:
      - {series: 'ringstore_s3_requests_total{namespace="a", ring="demo", pod="demo-1", code="200"}', values: 0+60x60}
      - {series: 'ringstore_s3_requests_total{namespace="a", ring="demo", pod="demo-1", code="404"}', values: 0+60x60}
      - {series: 'ringstore_s3_requests_total{namespace="a", ring="demo", pod="demo-1", code="501"}', values: 0+60x60}
      - {series: 'ringstore_s3_requests_total{namespace="a", ring="demo", pod="demo-1", code="503"}', values: 0x20 60+60x39}
    alert_rule_test:
      - {alertname: RingStoreRequestsFailing, eval_time: 20m}
      - alertname: RingStoreRequestsFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: warning}
            exp_annotations:
              summary: Ring a/demo fails 25% of its S3 requests.
              runbook: docs/runbook.md#ringstorerequestsfailing

  - name: a bucket near its quota is reported, but not one that has none
    interval: 1m
    input_series:
      - {series: 'ringstore_bucket_used_bytes{namespace="a", ring="demo", ringbucket="photos"}', values: 80x20 90x30}
      - {series: 'ringstore_bucket_quota_bytes{namespace="a", ring="demo", ringbucket="photos"}', values: 100x51}
      - {series: 'ringstore_bucket_used_bytes{namespace="a", ring="demo", ringbucket="logs"}', values: 5000x51}
    alert_rule_test:
      - {alertname: RingStoreBucketNearQuota, eval_time: 19m}
      - alertname: RingStoreBucketNearQuota
        eval_time: 40m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, ringbucket: photos, severity: warning}
            exp_annotations:
              summary: The bucket of RingBucket a/photos is at 90% of its quota.
              runbook: docs/runbook.md#ringstorebucketnearquota

  - name: a bucket with no keys is reported, unless its ring's outage is
    interval: 1m
    input_series:
      - {series: 'ringstore_bucket_ready{namespace="a", ring="demo", ringbucket="photos"}', values: 0x30}
      - {series: 'ringstore_bucket_ready{namespace="a", ring="misspelled", ringbucket="logs"}', values: 0x30}
      - {series: 'ringstore_ring_condition{namespace="a", ring="demo", condition="Available"}', values: 0x30}
    alert_rule_test:
      - {alertname: RingStoreBucketNotReady, eval_time: 10m}
      - alertname: RingStoreBucketNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {namespace: a, ring: misspelled, ringbucket: logs, severity: warning}
            exp_annotations:
              summary: RingBucket a/logs has no working keys, or is not as its spec says.
              runbook: docs/runbook.md#ringstorebucketnotready

  - name: a disk that hangs is reported, unless it is back at the next scrape
    interval: 1m
    input_series:
      - {series: 'ringstore_disk_hung{namespace="a", ring="demo", pod="demo-0"}', values: 0x20}
      - {series: 'ringstore_disk_hung{namespace="a", ring="demo", pod="demo-1"}', values: 0 1 0 0 1x5 0x10}
    alert_rule_test:
      - {alertname: RingStoreDiskHung, eval_time: 2m}
      - alertname: RingStoreDiskHung
        eval_time: 6m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: The disk of a/demo-1 does not answer.
              runbook: docs/runbook.md#ringstorediskhung
      - {alertname: RingStoreDiskHung, eval_time: 12m}

  - name: a slow disk is reported until it recovers
    interval: 1m
    input_series:
      - {series: 'ringstore_disk_slow{namespace="a", ring="demo", pod="demo-0"}', values: 0x30}
      - {series: 'ringstore_disk_slow{namespace="a", ring="demo", pod="demo-1"}', values: 0 1x10 0x19}
    alert_rule_test:
      - {alertname: RingStoreDiskSlow, eval_time: 4m}
      - alertname: RingStoreDiskSlow
        eval_time: 8m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: The disk of a/demo-1 is far slower than the others.
              runbook: docs/runbook.md#ringstorediskslow
      - {alertname: RingStoreDiskSlow, eval_time: 14m}

  - name: a stalled job is reported until it moves again
    interval: 1m
    input_series:
      - {series: 'ringstore_member_stalled_jobs{namespace="a", ring="demo", pod="demo-0"}', values: 0x40}
      - {series: 'ringstore_member_stalled_jobs{namespace="a", ring="demo", pod="demo-1"}', values: 1x9 2x15 0x15}
    alert_rule_test:
      - {alertname: RingStoreJobStalled, eval_time: 12m}
      - alertname: RingStoreJobStalled
        eval_time: 18m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: A background job of a/demo-1 makes no progress.
              runbook: docs/runbook.md#ringstorejobstalled
      - {alertname: RingStoreJobStalled, eval_time: 30m}

  - name: narrow blobs are reported while a current copy of the index has some
    interval: 1m
    input_series:
      - {series: 'ringstore_index_narrow_blobs{namespace="a", ring="demo", pod="demo-0"}', values: 7x80 0x40}
      - {series: 'ringstore_index_has_leader{namespace="a", ring="demo", pod="demo-0"}', values: 1x120}
      - {series: 'ringstore_index_narrow_blobs{namespace="a", ring="demo", pod="demo-1"}', values: 3x120}
      - {series: 'ringstore_index_has_leader{namespace="a", ring="demo", pod="demo-1"}', values: 0x120}
    alert_rule_test:
      - {alertname: RingStoreNarrowBlobs, eval_time: 50m}
      - alertname: RingStoreNarrowBlobs
        eval_time: 70m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, severity: warning}
            exp_annotations:
              summary: Ring a/demo has data that spans only some of its members.
              runbook: docs/runbook.md#ringstorenarrowblobs
      - {alertname: RingStoreNarrowBlobs, eval_time: 100m}

  - name: lost lines of the audit log are reported for a while
    interval: 1m
    input_series:
      - {series: 'ringstore_s3_audit_dropped_lines_total{namespace="a", ring="demo", pod="demo-0"}', values: 0x40}
      - {series: 'ringstore_s3_audit_dropped_lines_total{namespace="a", ring="demo", pod="demo-1"}', values: 0x9 5x30}
    alert_rule_test:
      - {alertname: RingStoreAuditLinesLost, eval_time: 8m}
      - alertname: RingStoreAuditLinesLost
        eval_time: 12m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, pod: demo-1, severity: warning}
            exp_annotations:
              summary: The audit log of a/demo-1 lacks some requests.
              runbook: docs/runbook.md#ringstoreauditlineslost
      - {alertname: RingStoreAuditLinesLost, eval_time: 30m}

  - name: a user that is not as its spec says is reported
    interval: 1m
    input_series:
      - {series: 'ringstore_user_ready{namespace="a", ring="demo", ringuser="gitlab"}', values: 0x30}
      - {series: 'ringstore_user_ready{namespace="a", ring="demo", ringuser="loki"}', values: 1x30}
    alert_rule_test:
      - {alertname: RingStoreUserNotReady, eval_time: 10m}
      - alertname: RingStoreUserNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {namespace: a, ring: demo, ringuser: gitlab, severity: warning}
            exp_annotations:
              summary: RingUser a/gitlab has other rights or keys than its spec says.
              runbook: docs/runbook.md#ringstoreusernotready
