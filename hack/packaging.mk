# What users install: the single manifest, the Helm chart, the monitoring files and the programs.

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
CHART := charts/ringstore

# The chart's templates only adjust the objects under base/, so config/ stays the one source.
.PHONY: generate-packaging
generate-packaging:
	@hack/install-tools kubectl
	{ echo '# Generated from config/default by `make generate`.'; $(TOOLS)/kubectl kustomize config/default; } >config/install.yaml
	rm -rf $(CHART)/base && mkdir $(CHART)/base
	$(TOOLS)/kubectl kustomize config/default --output $(CHART)/base
	rm $(CHART)/base/v1_namespace_*
	cp config/monitoring/alerts.yaml config/monitoring/dashboard.json $(CHART)/base
	go run ./hack/apidocs -output docs/reference/api.md $(foreach kind,stores buckets users,config/crd/bases/ringstore.io_ring$(kind).yaml)

.PHONY: test-alerts
test-alerts: ## Test the alert rules and the dashboard's queries. Needs promtool, of Debian's prometheus.
	go test -tags promtool -count 1 -run Promtool $(TESTFLAGS) ./test/monitoring

.PHONY: dist
dist: ## Build the programs for PLATFORMS, and archives of IMAGE, into dist/. Needs only Go.
	hack/dist $(IMAGE) $(PLATFORMS)
