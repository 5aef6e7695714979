version: "2"
run:
  timeout: 15m
  allow-parallel-runners: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - forbidigo
    - misspell
    - nolintlint
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|NewTicker|NewTimer|Tick)$
          msg: protocol code takes its time from env.Env, or a seed will not replay
        - pattern: ^rand\.(N|Int|IntN|Int32|Int32N|Int64|Int64N|Uint32|Uint64|Uint64N|Float64|Perm|Shuffle|Read)$
          msg: protocol code takes its randomness from env.Env, or a seed will not replay
    misspell:
      ignore-rules:
        - accessoire # French, in the lists of shops' words
        - momento # Italian, likewise
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
    rules:
      - linters: [forbidigo]
        path-except: ^internal/((cq|cup|lbm|skipgossip|trie|ring|records|inbox|node|env|notify/render|notify/service)/|source/[^/]+$)
      - linters: [forbidigo]
        path: _test\.go$
formatters:
  enable:
    - gofmt
    - goimports
