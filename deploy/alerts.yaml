# Example Prometheus rules. They expect the log's replicas under job="pinlog" and
# witnesses under job="pinlog-witness". Fit the thresholds to your own load.
groups:
  - name: pinlog-integrity
    rules:
      - alert: PinlogHalted
        expr: pinlog_unready{reason="halted"} == 1
        labels: {severity: page}
        annotations:
          summary: The log doubts its own store and has stopped signing. /readyz says why; run pinlog fsck.
      - alert: PinlogWitnessAlarm
        expr: pinlog_witness_alarm == 1
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.witness }} claims a tree that the store does not hold: a restore, a stolen log key, or a faulty witness."
      - alert: PinlogProvenConflict
        expr: pinlog_witness_proven_conflicts > 0
        labels: {severity: page}
        annotations:
          summary: A witness holds proof that a log is at fault. pinlog-witness evidence exports it.
      - alert: PinlogDamagedContent
        expr: increase(pinlog_problems_total{code="damaged"}[15m]) > 0
        labels: {severity: page}
        annotations:
          summary: Stored content does not have the hash that was signed. Run pinlog fsck.

  - name: pinlog-service
    rules:
      - alert: PinlogDown
        expr: up{job=~"pinlog|pinlog-witness"} == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: PinlogNotReady
        expr: pinlog_ready == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Writes get no receipts. pinlog_unready has the reason.
      - alert: PinlogCheckpointOld
        expr: time() - pinlog_published_timestamp_seconds > 900
        for: 5m
        labels: {severity: page}
        annotations:
          summary: No checkpoint for 15 minutes. After an hour, verifiers answer stale.
      - alert: PinlogWitnessFailing
        expr: pinlog_witness_up == 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.witness }} does not cosign. /v1/status has its error."
      - alert: PinlogSlowReceipts
        expr: histogram_quantile(0.99, sum by (le) (rate(pinlog_receipt_duration_seconds_bucket[5m]))) > 2
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: One write in a hundred takes over 2 s. Look at the disk, the witnesses and the size of batches.
      - alert: PinlogTurningWritesAway
        expr: sum(rate(pinlog_problems_total{code=~"overloaded|store"}[5m])) / sum(rate(pinlog_requests_total{route=~"POST .*"}[5m])) > 0.05
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Over 5% of writes find the queue full or the store failing.
