version: "2"
run:
  build-tags: [browser]
linters:
  default: standard
  enable: [errorlint, nilerr, unconvert, unparam]
