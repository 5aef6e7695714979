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
      - {series: 'peercq_deliveries_failed_total{job="peercq",instance="a"}', values: 0x9 1x90}
      - {series: 'peercq_deliveries{job="peercq",instance="a",state="failed"}', values: 0x9 1x90}
    alert_rule_test:
      - {alertname: PeerCQDeliveriesFailed, eval_time: 9m}
      - {alertname: PeerCQDeliveriesFailed, eval_time: 75m}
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
  - interval: 1m
    input_series:
      - {series: 'up{job="peercq",instance="a"}', values: 1x9 stale}
      - {series: 'up{job="peercq",instance="b"}', values: 1x40}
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
      - {series: 'up{job="peercq",instance="a"}', values: 1x9 stale}
      - {series: 'up{job="peercq",instance="b"}', values: 1x9 0x30}
    alert_rule_test:
      - {alertname: PeerCQNoPeerUp, eval_time: 9m}
      - alertname: PeerCQNoPeerUp
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No peer can be scraped as the job peercq. Nothing may be being watched."
  - interval: 1m
    input_series:
      - {series: 'peercq_lost_stretches{job="peercq",instance="a"}', values: 0x9 3x30 0x9}
      - {series: 'peercq_lost_stretches{job="peercq",instance="b"}', values: 0x50}
    alert_rule_test:
      - {alertname: PeerCQRecordsLost, eval_time: 9m}
      - {alertname: PeerCQRecordsLost, eval_time: 45m}
      - alertname: PeerCQRecordsLost
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: critical}
            exp_annotations:
              summary: "All copies of some records are out of reach, and their queries are not checked. See peerctl health."
  - interval: 1m
    input_series:
      - {series: 'peercq_store_room_level{job="peercq",instance="a"}', values: 0x9 1x30}
      - {series: 'peercq_store_room_level{job="peercq",instance="b"}', values: 0x40}
    alert_rule_test:
      - {alertname: PeerCQDiskFull, eval_time: 9m}
      - alertname: PeerCQDiskFull
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: critical, instance: a}
            exp_annotations:
              summary: "a is near its disk reserve. It stands aside, or refuses users if no peer has room."
  - interval: 1m
    input_series:
      - {series: 'peercq_usage_refused_users{job="peercq",instance="a"}', values: 0x9 1x30}
    alert_rule_test:
      - {alertname: PeerCQUsersRefused, eval_time: 9m}
      - alertname: PeerCQUsersRefused
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning}
            exp_annotations:
              summary: "Some users may store no more, so their queries tell nothing. peerctl health names them."
  - interval: 1m
    input_series:
      - {series: 'peercq_queries_late{job="peercq",instance="a",reason="host_rate"}', values: 0x9 4x30}
      - {series: 'peercq_queries_late{job="peercq",instance="a",reason="source"}', values: 0x32 4x7}
    alert_rule_test:
      - {alertname: PeerCQQueriesLate, eval_time: 9m}
      - alertname: PeerCQQueriesLate
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning, reason: host_rate}
            exp_annotations:
              summary: "Queries are overdue (host_rate). peerctl cq list --state late says why."
  - interval: 1m
    input_series:
      - {series: 'peercq_query_outgoing_records{job="peercq",instance="a"}', values: 0x19 5+5x30 155x30}
    alert_rule_test:
      - {alertname: PeerCQNotificationBacklogGrowing, eval_time: 19m}
      - {alertname: PeerCQNotificationBacklogGrowing, eval_time: 75m}
      - alertname: PeerCQNotificationBacklogGrowing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {job: peercq, severity: critical}
            exp_annotations:
              summary: "More and more changes are waiting to reach their inboxes. See peerctl health."
  - interval: 1m
    input_series:
      - {series: 'peercq_deliveries{job="peercq",instance="a",state="pending"}', values: 0x19 5+5x30 155x30}
    alert_rule_test:
      - {alertname: PeerCQDeliveryBacklogGrowing, eval_time: 19m}
      - {alertname: PeerCQDeliveryBacklogGrowing, eval_time: 75m}
      - alertname: PeerCQDeliveryBacklogGrowing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {job: peercq, severity: warning}
            exp_annotations:
              summary: "More and more notifications are waiting for their targets. See peerctl notify list --state pending."
