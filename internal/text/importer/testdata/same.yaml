# Jobs whose text must be the same in urlwatch and after importing.
name: no filter
url: SITE/notes#1
---
name: css
url: SITE/shop#2
filter: [css: .price, html2text, strip]
---
name: css with exclude
url: SITE/shop#3
filter:
  - css: {selector: "#offers li", exclude: .ad}
  - html2text
---
name: css in css
url: SITE/shop#4
filter: [css: "#offers", css: a, html2text]
---
name: css window
url: SITE/shop#5
filter:
  - css: {selector: "ul#offers > li", skip: 1, maxitems: 1}
  - html2text
---
name: xpath attribute
url: SITE/shop#6
filter: [xpath: //a/@href]
---
name: xpath with exclude
url: SITE/shop#7
filter:
  - xpath: {path: //li, exclude: '//span[@class="ad"]', maxitems: 2}
  - html2text
---
name: whole class attribute
url: SITE/shop#8
filter: [element-by-class: price, html2text]
---
name: one string
url: SITE/shop#9
filter: element-by-id:offers,html2text,grep:[Ss]tool
---
name: by tag
url: SITE/shop#10
filter: [element-by-tag: h1, html2text]
---
name: grep the source
url: SITE/shop#11
filter: [grep: 'href="/b', html2text]
---
name: namespaces
url: SITE/feed#12
filter:
  - xpath: {path: "//a:entry/a:title/text()", method: xml, namespaces: {a: "http://www.w3.org/2005/Atom"}}
---
name: two greps
url: SITE/notes#13
filter: [grep: gate, grep: ^s|shut$]
---
name: grepi after sub
url: SITE/notes#14
filter:
  - re.sub: {pattern: '(\w+) gate: (?P<state>\w+)', repl: '\g<state> $\1'}
  - grepi: ^open
---
name: sub at the start only
url: SITE/notes#15
filter: [re.sub: '^\w+ ']
---
name: sorted once each
url: SITE/notes#18
filter: [remove-duplicate-lines, sort]
---
name: request
url: SITE/echo#19
data: {q: a b}
cookies: {session: "7"}
headers: {X-Shop: north}
---
name: encoding
url: SITE/legacy#20
encoding: cp1251
