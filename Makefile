# Everything here needs Go and nothing else, unless its comment says otherwise.

TESTFLAGS ?=
LINT := $(CURDIR)/bin/tools/golangci-lint

.PHONY: build help run demo demo-trillian test test-quick test-all lint clean

build: ## the commands, in bin/
	CGO_ENABLED=0 go build -trimpath -o bin/ ./cmd/...

help: ## this list
	@awk -F ':.*## ' '/^[a-z-]+:.*## /{printf "%-15s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

run: build ## a log on 127.0.0.1:8962, with its data in ./pinlog-data
	bin/pinlog serve

demo: build ## cut a chain, and see the verifier notice
	bin/pinlog demo

demo-trillian: build ## two replicas, a witness, MariaDB and Trillian on loopback; it needs mariadbd
	go build -o bin/tools/ ./test/logtest/stackdemo
	bin/tools/stackdemo bin

# Some tests build the commands, which the test cache cannot see; hence -count=1.
test: export PINLOG_SKIPS = $(CURDIR)/bin/skipped
test: ## every test that this machine can run; TESTFLAGS=-race adds the race detector, which needs a C compiler
	@mkdir -p bin && : > bin/skipped
	go test -count=1 -timeout 40m $(TESTFLAGS) ./...
	go -C test/tools test -count=1 -timeout 20m $(TESTFLAGS) ./...
	@if $(VENV_IS_CURRENT); then $(PYTEST); else echo 'the tests of the Python package need `make venv`' >> bin/skipped; fi
	@sort bin/skipped | uniq -c | sed 's/^ *\([0-9]*\)/skipped \1:/'

test-quick: ## the fast tests, on SQLite only
	go test -count=1 -short $(TESTFLAGS) ./...

test-all: venv mcp-server ## as test, but a skip fails: it needs MariaDB, PostgreSQL, nginx, HAProxy, ssh-agent, systemd-analyze, chromium, curl, Python, Node.js and PINLOG_SHARED
	$(MAKE) test
	@test ! -s bin/skipped

lint: $(LINT) ## formatting, go vet and golangci-lint
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "not gofmt'd: $$unformatted"; exit 1; }
	go mod tidy -diff
	go -C test/tools mod tidy -diff
	go vet ./...
	go -C test/tools vet ./...
	$(LINT) run
	cd test/tools && $(LINT) run

$(LINT): test/tools/lint/go.mod
	go -C test/tools/lint build -o $@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

clean: ## remove bin/
	rm -rf bin

include mk/*.mk
