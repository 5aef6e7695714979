# Scrapes a ring whose peers run with --http :7401. The alerts need the job's name.
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: peercq
    dns_sd_configs:
      # The name that the peers --join. See docs/monitoring.md if they serve it themselves.
      - names: [peers.example.com]
        type: A
        port: 7401
