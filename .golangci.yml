version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - exhaustive
    - gocritic
    - gosec
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    errcheck:
      exclude-functions: # closing what was only read
        - (io.Closer).Close
        - (io.ReadCloser).Close
        - (*database/sql.Rows).Close
    exhaustive:
      default-signifies-exhaustive: true
    gosec:
      excludes:
        - G115 # conversions between integer types: sizes are below 2^63 once parsed
        - G301 # policies, receipts and exports are public files
        - G304 # reading the files that the user names is the commands' job
        - G306
        - G703 # as G304
        - G705 # the only HTML is a fixed file, and all answers carry nosniff
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - path: _test\.go|test/logtest|test/seeds # tests start subprocesses and use seeded randomness
        linters: [gosec]
      - path: internal/core/kinds/list\.go # what is deprecated for other programs is how this file reaches the kinds
        text: SA1019
        linters: [staticcheck]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [example.com/pinlog]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
