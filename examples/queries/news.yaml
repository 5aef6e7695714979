# A news alert. Each new entry of these feeds is published as a document, which
# anyone on the ring can search for:
#
#   peerctl cq apply -f examples/queries/news.yaml
#   peerctl doc subscribe -f examples/queries/news-searches.jsonl
#   peerctl inbox watch
- &feed
  name: city-news
  url: https://news.example/city/rss.xml
  feed: true
  every: 10m
  publish: doc
  # Every entry is also a notification; this keeps them out of the default inbox.
  inbox: all-news

- <<: *feed
  name: science-news
  url: https://science.example/feed.atom
