# make build   both programs, into bin/
# make test    every test, under the race detector
# make lint    golangci-lint, which must be on PATH
# make bench   the figures of docs/performance.md; BENCHFLAGS=-h lists its options
# make dist    an archive for each of PLATFORMS, and SHA256SUMS, into dist/
# make deploy-test   the guides of docs/deploy.md under podman; needs Linux and root

VERSION    ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS  ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
PROGRAMS   := ./cmd/gatepost ./cmd/gatepost-caddy
BIN        ?= bin
DIST       ?= dist
BUILDFLAGS ?= -trimpath
LINT       ?= golangci-lint

# Without cgo the programs are static, and cross-compile.
CGO ?= 0

compile = CGO_ENABLED=$(CGO) go build $(BUILDFLAGS) \
	-ldflags "-s -w -X gatepost/internal/base/buildinfo.version=$(VERSION)"
sha256 = $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)

# What ships beside the programs. A directory with an admin.env holds secrets,
# and deploy/config is one installation's own.
shipped = find README.md CONTRIBUTING.md Caddyfile deploy docs \
	-path deploy/config -prune -o -path deploy/livetest -prune -o \
	-type d -exec sh -c 'test -e "$$1/admin.env"' sh {} \; -prune -o \
	-type f ! -name '*.go' ! -name '*.env' -print

.PHONY: build test lint bench dist deploy-test

build:
	$(compile) -o "$(BIN)/" $(PROGRAMS)

test:
	go test -race -timeout 30m ./...

lint:
	$(LINT) run ./...

bench:
	go run ./bench $(BENCHFLAGS)

deploy-test:
	deploy/livetest/run.sh $(TESTFLAGS)

dist:
	mkdir -p "$(DIST)"
	set -e; stage=$$(mktemp -d); trap 'rm -rf "$$stage"' EXIT; archives=; \
	$(shipped) >"$$stage/files"; tar -cf "$$stage/files.tar" -T "$$stage/files"; \
	for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; name=gatepost_$(subst /,-,$(VERSION))_$${os}_$$arch; \
		GOOS=$$os GOARCH=$$arch $(compile) -o "$$stage/$$name/" $(PROGRAMS); \
		tar -xf "$$stage/files.tar" -C "$$stage/$$name"; \
		COPYFILE_DISABLE=1 tar -czf "$(DIST)/$$name.tar.gz" -C "$$stage" "$$name"; \
		archives="$$archives $$name.tar.gz"; \
	done; \
	cd "$(DIST)"; $(sha256) $${archives:?PLATFORMS is empty} >SHA256SUMS
