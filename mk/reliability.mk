# Long runs that the ordinary tests only sample. docs/reliability.md explains them.

KILLS ?= 3000
SEED ?= 1
FUZZ ?= .
FUZZTIME ?= 3m

.PHONY: soak fuzz linear hook-cost

soak: ## Linux only; as root it fills a tmpfs, otherwise it limits the size of files
	go test -count=1 -timeout 2h -v -run '^TestSoak$$' ./test/e2e -soak.kills $(KILLS) -soak.seed $(SEED) -soak.tmpfs

fuzz: ## every target that matches FUZZ, for FUZZTIME each and one on each core
	go run ./test/fuzz -time $(FUZZTIME) -only '$(FUZZ)'

linear: ## time and peak memory of each command at 10,000, 100,000 and 1,000,000 chain entries; Linux only
	go test -timeout 2h -run '^$$' -bench '^BenchmarkChainLength$$' -benchtime 1x ./test/e2e

hook-cost: ## the time of a hook call with its receipt, beside that of --version, at 100 and 100,000 entries
	go test -timeout 30m -run '^$$' -bench '^BenchmarkHook$$' -benchtime 500x ./test/e2e
