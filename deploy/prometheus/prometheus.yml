global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

# The rules and the dashboard group by `job`, so give each coverstream job a scrape job of its own.
scrape_configs:
  - job_name: coverstream
    static_configs:
      - targets: ["coverstream:9464"]
