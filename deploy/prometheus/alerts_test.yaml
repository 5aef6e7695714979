# promtool test rules alerts_test.yaml
# Each alert is silent at first, and later fires for instance a alone.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="peercq",instance="a"}', values: 1x9 0x30}
      - {series: 'up{job="peercq",instance="b"}', values: 1x9 0 1x30}
    alert_rule_test:
      - {alertname: PeerCQPeerDown, eval_time: 9m}
      - alertname: PeerCQPeerDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning, instance: a}
            exp_annotations:
              summary: "a cannot be scraped. Its neighbours take over its work if it is down."
  - interval: 1m
    input_series:
      - {series: 'peercq_ring_estimated_peers{job="peercq",instance="a"}', values: 3x9 1x30}
      - {series: 'peercq_ring_estimated_peers{job="peercq",instance="b"}', values: 3x9 2x30}
      - {series: 'peercq_ring_estimated_peers{job="peercq",instance="c"}', values: 3x9 2x30}
    alert_rule_test:
      - {alertname: PeerCQRingSplit, eval_time: 9m}
      - alertname: PeerCQRingSplit
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: critical, instance: a}
            exp_annotations:
              summary: "a sees only part of the ring. Both sides keep watching, so changes may be told twice."
  - interval: 1m
    input_series:
      - {series: 'peercq_records_under_replicated{job="peercq",instance="a"}', values: 0x9 7x30}
      - {series: 'peercq_records_under_replicated{job="peercq",instance="b"}', values: 0x28 900x11}
    alert_rule_test:
      - {alertname: PeerCQUnderReplicated, eval_time: 9m}
      - alertname: PeerCQUnderReplicated
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning, instance: a}
            exp_annotations:
              summary: "a has records with too few copies. Look for a neighbour with a full disk."
  - interval: 1m
    input_series:
      - {series: 'peercq_store_free_bytes{job="peercq",instance="a"}', values: 900x9 300x30}
      - {series: 'peercq_store_reserved_bytes{job="peercq",instance="a"}', values: 100x40}
    alert_rule_test:
      - {alertname: PeerCQDiskFilling, eval_time: 9m}
      - alertname: PeerCQDiskFilling
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning, instance: a}
            exp_annotations:
              summary: "a will soon refuse writes. Free some space on its data folder's disk."
  - interval: 1m
    input_series:
      - {series: 'peercq_records_failed_commits_total{job="peercq",instance="a"}', values: 0x9 1+1x30}
      - {series: 'peercq_records_failed_commits_total{job="peercq",instance="b"}', values: 0x9 5x30}
    alert_rule_test:
      - {alertname: PeerCQWritesFailing, eval_time: 9m}
      - alertname: PeerCQWritesFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: critical, instance: a}
            exp_annotations:
              summary: "a keeps failing to get writes onto two disks."
  - interval: 1m
    input_series:
      - {series: 'peercq_query_check_delay_seconds_bucket{job="peercq",instance="a",le="10"}', values: 0+10x9 90x30}
      - {series: 'peercq_query_check_delay_seconds_bucket{job="peercq",instance="a",le="60"}', values: 0+10x40}
      - {series: 'peercq_query_check_delay_seconds_bucket{job="peercq",instance="a",le="+Inf"}', values: 0+10x40}
    alert_rule_test:
      - {alertname: PeerCQChecksLate, eval_time: 9m}
      - alertname: PeerCQChecksLate
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning, instance: a}
            exp_annotations:
              summary: "a starts checks late. Add a peer, or raise --host-rate."
  - interval: 1m
    input_series:
      - {series: 'peercq_query_unplaced_groups{job="peercq",instance="a"}', values: 0x9 2x30}
    alert_rule_test:
      - {alertname: PeerCQQueriesUnplaced, eval_time: 9m}
      - alertname: PeerCQQueriesUnplaced
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: critical, instance: a}
            exp_annotations:
              summary: "a owns queries that nobody runs."
  - interval: 1m
    input_series:
      - {series: 'peercq_deliveries{job="peercq",instance="a",state="failed"}', values: 0x9 1x30}
      - {series: 'peercq_deliveries{job="peercq",instance="a",state="pending"}', values: 4x40}
    alert_rule_test:
      - {alertname: PeerCQDeliveriesFailed, eval_time: 9m}
      - alertname: PeerCQDeliveriesFailed
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning}
            exp_annotations:
              summary: "Targets have refused notifications for good. See peerctl notify list."
  - interval: 1m
    input_series:
      - {series: 'peercq_inbox_dropped_total{job="peercq",instance="a",state="unread"}', values: 0x30 3x9}
      - {series: 'peercq_inbox_dropped_total{job="peercq",instance="a",state="read"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: PeerCQUnreadNotificationsDropped, eval_time: 9m}
      - alertname: PeerCQUnreadNotificationsDropped
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning, instance: a, state: unread}
            exp_annotations:
              summary: "An inbox at a is full and has dropped unread notifications."
