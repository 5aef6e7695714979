name: Café hours
url: https://cafe.example/hours
tags: food
enabled: no
timeout: 0
headers: {accept-language: de, X-Key: secret}
filter:
  - css: main
    exclude: .ad
max_tries: 5
diff_tool: wdiff --key secret
---
---
url: https://ann:secret@api.example/v1/queue?key=secret
filter: [jq: .queue, jq: .length, format-json]
---
url: https://api.example/v1/queue#2
filter:
  - html2text: pyhtml2text
  - grep: (?<!no )seats
  - my_hook
---
command: curl -u secret https://shop.example
---
name: Piped
url: https://shop.example
filter: [shellpipe: rm secret]
---
navigate: https://app.example/board
---
name: Local
url: file:///home/ann/notes.txt
---
name: Broken
url: https://shop.example
filter: [css: "div >"]
