# A real MCP server, which test/e2e runs behind the recorder's proxy.

NODE := bin/node

.PHONY: mcp-server

mcp-server: $(NODE)/installed ## MCP's reference server in bin/node; it needs Node.js 18 or later, and npm

# The tests take the file "installed" to mean that the server is whole.
$(NODE)/installed: test/e2e/recorder/package.json test/e2e/recorder/package-lock.json
	mkdir -p $(NODE)
	cp $^ $(NODE)
	cd $(NODE) && npm ci --ignore-scripts --no-audit --no-fund --no-update-notifier --loglevel error
	touch $@
