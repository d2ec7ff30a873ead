BENCHFLAGS ?=
ONLY ?= , (pinlog|Tessera|.crypto/ed25519.)$$

.PHONY: bench bench-quick bench-growth

bench: ## pinlog beside Tessera and Trillian; it needs Linux, mariadbd and an idle machine
	go -C test/tools run ./bench -chart $(CURDIR)/docs/performance.svg $(BENCHFLAGS)

bench-quick: ## one short run of what matches ONLY, for tuning
	go -C test/tools run ./bench -runs 1 -duration 3s -parts writers,batches -only '$(ONLY)' $(BENCHFLAGS)

bench-growth: ## resumed audits at 1,000,000 leaves, and one log grown to 10,000,000; it needs 10 GB of disk
	go -C test/tools run ./bench -parts resume,growth $(BENCHFLAGS)
