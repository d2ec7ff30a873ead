.PHONY: dist

DISTFLAGS ?=

dist: ## archives and SHA256SUMS in bin/dist; DISTFLAGS takes -version NAME and targets such as linux/amd64
	go run ./internal/dist -out bin/dist $(DISTFLAGS)
