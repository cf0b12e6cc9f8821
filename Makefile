GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
LDFLAGS = -s -w -X github.com/refund/refund/internal/cli.version=$(VERSION)

# The race detector needs a C compiler. "make test RACE=" goes without it.
RACE ?= $(shell [ "$$($(GO) env CGO_ENABLED)" = 1 ] && command -v $$($(GO) env CC | cut -d' ' -f1) >/dev/null && echo -race)

.PHONY: build test bench lint dist

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)' ./cmd/refund

test:
	$(GO) test $(RACE) -timeout 20m ./...
	cd integration && $(GO) test $(RACE) -timeout 20m ./...

# Exits with 1 if a floor in docs/performance.md is missed. Run nothing else meanwhile.
BENCH ?= .
bench:
	$(GO) test ./internal/bench -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 60m

lint:
	@unformatted=$$("$$($(GO) env GOROOT)/bin/gofmt" -l .) && [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	$(GO) vet ./...
	cd integration && $(GO) vet ./...
	golangci-lint run ./...
	cd integration && golangci-lint run ./...

dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=refund_$(VERSION)_$${platform%/*}_$${platform#*/}; \
		CGO_ENABLED=0 GOOS=$${platform%/*} GOARCH=$${platform#*/} \
			$(GO) build -trimpath -ldflags '$(LDFLAGS)' -o dist/$$name/ ./cmd/refund; \
		cp LICENSE README.md dist/$$name; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		rm -r dist/$$name; \
	done
	cd dist && $$(command -v sha256sum || echo shasum -a 256) *.tar.gz > SHA256SUMS

SOAK_OPERATIONS ?= 10000000
SOAK_KILLS ?= 1000
SOAK_SEED ?= 1
SOAK_FUZZTIME ?= 5m
SOAK_PACKAGES ?= ./...

.PHONY: soak mutants

soak:
	REFUND_PROOF_OPERATIONS=$(SOAK_OPERATIONS) REFUND_PROOF_KILLS=$(SOAK_KILLS) REFUND_PROOF_SEED=$(SOAK_SEED) \
		$(GO) test -v -count=1 -timeout 0 -run '^Test(Model|Kill)$$' ./internal/proof
	set -e; packages=$$($(GO) list $(SOAK_PACKAGES)); for package in $$packages; do \
		listed=$$($(GO) test -list '^Fuzz' $$package); \
		for target in $$(echo "$$listed" | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(SOAK_FUZZTIME) -timeout 0 $$package; \
		done; \
	done

mutants:
	$(GO) run ./internal/proof/mutants
