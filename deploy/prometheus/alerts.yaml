# Alert rules for a ring that is scraped as the job "peercq", as in prometheus.yaml.
groups:
  - name: peercq
    rules:
      - alert: PeerCQPeerDown
        # Where targets are discovered, a dead peer may simply stop being one.
        expr: up{job="peercq"} == 0 or (max_over_time(up{job="peercq"}[1d]) unless up{job="peercq"})
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Its neighbours take over its work if it is down."

      - alert: PeerCQNoPeerUp
        expr: absent(up{job="peercq"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No peer can be scraped as the job peercq. Nothing may be being watched."

      - alert: PeerCQRecordsLost
        expr: max by (job) (peercq_lost_stretches) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "All copies of some records are out of reach, and their queries are not checked. See peerctl health."

      - alert: PeerCQRingSplit
        expr: peercq_ring_estimated_peers < on (job) group_left () 0.6 * count by (job) (peercq_ring_estimated_peers unless peercq_ring_standing_aside == 1)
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

      - alert: PeerCQDiskFull
        expr: peercq_store_room_level > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is near its disk reserve. It stands aside, or refuses users if no peer has room."

      - alert: PeerCQUsersRefused
        expr: max by (job) (peercq_usage_refused_users) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Some users may store no more, so their queries tell nothing. peerctl health names them."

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

      - alert: PeerCQQueriesLate
        # A check that never starts is in no histogram.
        expr: sum by (job, reason) (peercq_queries_late) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Queries are overdue ({{ $labels.reason }}). peerctl cq list --state late says why."

      - alert: PeerCQQueriesUnplaced
        expr: peercq_query_unplaced_groups > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} owns queries that nobody runs."

      - alert: PeerCQDeliveriesFailed
        # It clears an hour after the last. Failed deliveries themselves stay for 30 days.
        expr: sum by (job) (increase(peercq_deliveries_failed_total[1h])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Targets have refused notifications for good. See peerctl notify list."

      - alert: PeerCQNotificationBacklogGrowing
        expr: sum by (job) (peercq_query_outgoing_records) > 1.2 * sum by (job) (peercq_query_outgoing_records offset 15m) + 10
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "More and more changes are waiting to reach their inboxes. See peerctl health."

      - alert: PeerCQDeliveryBacklogGrowing
        expr: sum by (job) (peercq_deliveries{state="pending"}) > 1.2 * sum by (job) (peercq_deliveries{state="pending"} offset 15m) + 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More and more notifications are waiting for their targets. See peerctl notify list --state pending."

      - alert: PeerCQUnreadNotificationsDropped
        expr: increase(peercq_inbox_dropped_total{state="unread"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "An inbox at {{ $labels.instance }} is full and has dropped unread notifications."
