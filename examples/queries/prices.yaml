# Prices in shops. Preview an item with: peerctl cq try URL --css .price
#
#   peerctl cq apply -f examples/queries/prices.yaml
#   peerctl event subscribe -f examples/queries/price-filters.jsonl

# Tell me once when the camera costs less than 100, and give up after 60 days.
name: camera-price
url: https://shop.example/cameras/x100
css: .price
when: value < 100
confirm: 2
report: {css: "#details"}
stop: {after: 60d, count: 1}
labels: {team: purchasing}
publish: event
---
# The same page, so the two queries share one fetch.
name: camera-stock
url: https://shop.example/cameras/x100
stock: true
when: text == "in stock"
---
# Most shops state their price in JSON-LD or microdata, which needs no selector.
name: lens-price
url: https://shop.example/lenses/35mm
price: true
when: change_pct <= -10
every: 1h
labels: {team: purchasing}
publish: event
gauge: true
