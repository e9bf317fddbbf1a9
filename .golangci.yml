version: "2"
run:
  build-tags: [browser]
linters:
  default: standard
  enable: [errorlint, nilerr, unconvert, unparam]
formatters:
  enable: [gofmt, golines]
  settings:
    golines:
      max-len: 120
      tab-len: 1
      reformat-tags: false
      chain-split-dots: false
