# The commit that test/tools/release holds the tree to.
RELEASE := 8be2239

.PHONY: guard record-release

guard: ## check the exported API, flags, routes and JSON fields against the release
	go -C test/tools test -count=1 ./release

record-release: ## record those anew from the commit RELEASE, when there is a new release
	rm -rf bin/release && mkdir -p bin/release
	git archive $(RELEASE) | tar -x -C bin/release
	go -C test/tools run ./release $(CURDIR)/bin/release
	rm -rf bin/release
