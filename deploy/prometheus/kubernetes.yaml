# Scrapes the pods of ../kubernetes/peercq.yaml, ready or not. The alerts need the job's
# name, which a job for all annotated pods would not give.
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: peercq
    kubernetes_sd_configs:
      - role: pod
    relabel_configs:
      - action: keep
        source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_name, __meta_kubernetes_pod_container_port_name]
        regex: peercq;http
      # A pod keeps its name when it is made anew, but not its address.
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: instance
