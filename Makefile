# Tools are built from the modules under hack/tools into this folder; see docs/contributing.md.
export RINGSTORE_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/ringstore
TOOLS := $(RINGSTORE_CACHE)/bin

IMAGE ?= localhost/ringstore:dev
PACKAGES ?= ./...
TESTFLAGS ?=
# Every build tag in the repository, so that vet and the linters see all of its files.
TAGS := e2e,width,clients,console,campaign,promtool

.DEFAULT_GOAL := help

.PHONY: help
help: ## List these targets.
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  %-18s%s\n", $$1, $$2}' $(MAKEFILE_LIST)

.PHONY: build
build: ## Build the programs into bin/.
	go build -o bin/ ./cmd/...

.PHONY: generate
generate: ## Write the CRDs, RBAC rules, deep-copy code, install manifest, chart and API reference.
	@hack/install-tools controller-gen
	$(TOOLS)/controller-gen object crd paths=./api/... output:crd:dir=config/crd/bases
	$(TOOLS)/controller-gen rbac:roleName=ringstore-manager paths=./controllers/... output:rbac:dir=config/rbac
	@$(MAKE) --no-print-directory generate-packaging

.PHONY: verify-generated
verify-generated: ## Fail if a generated file is stale.
	hack/verify-generated

.PHONY: vet
vet: ## Run go vet on PACKAGES.
	go vet -tags $(TAGS) $(PACKAGES)

.PHONY: lint
lint: ## Run golangci-lint on PACKAGES.
	@hack/install-tools golangci-lint
	$(TOOLS)/golangci-lint run --build-tags $(TAGS) $(PACKAGES)

.PHONY: lint-scripts
lint-scripts: ## Run shellcheck on the shell scripts.
	grep -rlE '^#!.*bash' .ci hack | xargs shellcheck --external-sources --source-path=SCRIPTDIR

# test/safety fills the machine with rings, so it has a turn of its own.
LISTED = $(or $(shell go list -e $(PACKAGES)),$(error PACKAGES matches no package))
ALONE = $(filter %/test/safety,$(LISTED))
SHARED = $(filter-out %/test/safety,$(LISTED))

.PHONY: test
test: ## Test PACKAGES, with a real API server and rings of real processes. Needs Go, git and strace.
	@hack/install-tools kube-apiserver etcd kubectl helm
	@$(if $(SHARED),KUBEBUILDER_ASSETS=$(TOOLS) go test -timeout 30m $(TESTFLAGS) $(SHARED))
	@$(if $(ALONE),go test -timeout 30m $(TESTFLAGS) $(ALONE))

.PHONY: test-clients
test-clients: ## Run real S3 clients against a ring. Needs the Debian packages that .ci/run lists.
	go test -tags clients -count 1 -timeout 30m $(TESTFLAGS) ./test/clients

.PHONY: test-console
test-console: ## Drive the console in headless Chromium. SCREENSHOTS=folder saves every page there.
	$(if $(SCREENSHOTS),mkdir -p $(SCREENSHOTS))
	go test -tags console -count 1 -timeout 30m $(TESTFLAGS) ./test/console $(if $(SCREENSHOTS),-screenshots $(abspath $(SCREENSHOTS)))

.PHONY: campaign
campaign: ## Run two minutes of faults under the race detector, and show that the checks can fail. SEED=n repeats one.
	go test -tags campaign -count 1 -timeout 30m -v ./test/campaign -seed $(or $(SEED),0)

.PHONY: soak
soak: ## Run FAULTS faults (2000 unless given, about 40 minutes) on SHAPES: wide, single or all. SEED=n repeats one.
	go test -tags campaign -count 1 -timeout 0 -v -run TestCampaign ./test/campaign -race-detector=false -checkpoints -shapes $(or $(SHAPES),wide) -faults $(or $(FAULTS),2000) -seed $(or $(SEED),0)

.PHONY: image
image: ## Build IMAGE from programs compiled on this machine. Needs Docker, but no registry.
	CGO_ENABLED=0 GOOS=linux go build -trimpath -ldflags '-s -w' -o bin/image/ ./cmd/ringstore ./cmd/manager
	chmod a+rx bin/image/*
	docker build --quiet --target prebuilt --file Dockerfile --tag $(IMAGE) bin/image

# The manifests under config/ name this image.
kind-cluster kind-up e2e e2e-long e2e-width: override IMAGE := localhost/ringstore:dev

.PHONY: kind-cluster
kind-cluster: image ## Leave a kind cluster running with the image loaded, and nothing installed.
	hack/kind-cluster start ringstore

kind-up: export KUBECONFIG := $(RINGSTORE_CACHE)/ringstore.kubeconfig
.PHONY: kind-up
kind-up: image ## Leave a kind cluster running with the operator and the sample ring.
	hack/kind-cluster up ringstore
	$(TOOLS)/kubectl apply -f config/samples/ringstore.yaml
	$(TOOLS)/kubectl wait --for=condition=Ready ringstore/demo --timeout=5m
	@printf '\nThe ring is ready. To use the cluster:\n  export KUBECONFIG=%s PATH=%s:$$PATH\n' $(KUBECONFIG) $(TOOLS)

.PHONY: kind-down
kind-down: ## Delete the clusters of kind-up and e2e.
	hack/kind-cluster down ringstore
	hack/kind-cluster down ringstore-e2e

.PHONY: e2e
e2e: image ## Run test/e2e on a kind cluster of its own. KEEP=1 keeps the cluster for the next run.
	hack/e2e $(TESTFLAGS)

.PHONY: e2e-long
e2e-long: image ## Run e2e with the cases that take too long for every change.
	hack/e2e $(TESTFLAGS) -long

.PHONY: e2e-width
e2e-width: image ## Kill nodes under rings with a width, on the cluster of e2e.
	hack/e2e -tags e2e,width -run TestAWidth $(TESTFLAGS)

ROWS ?= all
BENCHFLAGS ?=
.PHONY: bench
bench: ## Measure ROWS on real processes, with BENCHFLAGS. Needs root; see docs/performance.md.
	CGO_ENABLED=0 go build -trimpath -ldflags '-s -w' -o bin/bench/ ./cmd/ringstore
	go build -o bin/bench/ ./test/bench
	bin/bench/bench $(BENCHFLAGS) $(ROWS)

include hack/packaging.mk
