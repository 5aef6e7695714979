# JSON APIs and open data.
#
#   peerctl cq apply -f examples/queries/api.yaml
- name: euro-rate
  url: https://api.example/v1/rates?base=USD
  headers:
    Authorization: Bearer YOUR-TOKEN
  jq: .rates.EUR
  when: abs(change_pct) >= 2
  cron: 0 9 * * mon-fri
  timezone: Europe/Oslo

- name: new-incidents
  url: https://status.example/api/incidents.json
  jq: .incidents[] | select(.resolved | not) | .title
  sort: true
  when: added != ""
  every: 1m
  inbox: operations

- name: river-depth
  url: https://data.example/gauges.csv
  csv: {column: depth, where: {station: Mill weir}}
  when: value > 2.5
  every: 15 min
