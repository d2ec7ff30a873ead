# Long runs that the ordinary tests only sample. docs/reliability.md explains them.

KILLS ?= 1000
SEED ?= 1
FUZZTIME ?= 2m

.PHONY: soak fuzz linear hook-cost

soak: ## Linux only; as root it fills a tmpfs, otherwise it limits the size of files
	go test -count=1 -timeout 2h -v -run '^TestSoak$$' ./test/e2e -soak.kills $(KILLS) -soak.seed $(SEED) -soak.tmpfs

fuzz: ## every target in turn, for FUZZTIME each
	@set -e; for file in $$(grep -rl --include='*_test.go' '^func Fuzz' .); do \
		for target in $$(sed -n 's/^func \(Fuzz[A-Za-z0-9]*\).*/\1/p' $$file); do \
			echo "$$target"; \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 5x -parallel 1 $$(dirname $$file); \
		done; \
	done

linear: ## time and peak memory of each command at 10,000, 100,000 and 1,000,000 chain entries; Linux only
	go test -timeout 2h -run '^$$' -bench '^BenchmarkChainLength$$' -benchtime 1x ./test/e2e

hook-cost: ## the time of a hook call with its receipt, beside that of --version, at 100 and 100,000 entries
	go test -timeout 30m -run '^$$' -bench '^BenchmarkHook$$' -benchtime 500x ./test/e2e
