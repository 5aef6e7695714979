# Alert rules for a ring that is scraped as the job "peercq".
groups:
  - name: peercq
    rules:
      - alert: PeerCQPeerDown
        expr: up{job="peercq"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Its neighbours take over its work if it is down."

      - alert: PeerCQRingSplit
        expr: peercq_ring_estimated_peers < on (job) group_left () 0.6 * count by (job) (peercq_ring_estimated_peers)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees only part of the ring. Both sides keep watching, so changes may be told twice."

      - alert: PeerCQUnderReplicated
        expr: peercq_records_under_replicated > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has records with too few copies. Look for a neighbour with a full disk."

      - alert: PeerCQDiskFilling
        expr: peercq_store_free_bytes < 4 * peercq_store_reserved_bytes
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon refuse writes. Free some space on its data folder's disk."

      - alert: PeerCQWritesFailing
        expr: rate(peercq_records_failed_commits_total[5m]) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps failing to get writes onto two disks."

      - alert: PeerCQChecksLate
        expr: histogram_quantile(0.99, rate(peercq_query_check_delay_seconds_bucket[10m])) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} starts checks late. Add a peer, or raise --host-rate."

      - alert: PeerCQQueriesUnplaced
        expr: peercq_query_unplaced_groups > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} owns queries that nobody runs."

      - alert: PeerCQDeliveriesFailed
        expr: sum by (job) (peercq_deliveries{state="failed"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Targets have refused notifications for good. See peerctl notify list."

      - alert: PeerCQUnreadNotificationsDropped
        expr: increase(peercq_inbox_dropped_total{state="unread"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "An inbox at {{ $labels.instance }} is full and has dropped unread notifications."
