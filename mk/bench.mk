BENCHFLAGS ?=

.PHONY: bench
bench: ## pinlog beside Tessera and Trillian; it needs Linux, mariadbd and an idle machine
	go -C test/tools run ./bench -chart $(CURDIR)/docs/performance.svg $(BENCHFLAGS)
