# Builds bin/caddy: Caddy with the gatepost handler, the relay, the admin service and any further plugins.
#
#   make -f xcaddy.mk
#   make -f xcaddy.mk PLUGINS="github.com/caddy-dns/cloudflare github.com/mholt/caddy-ratelimit"

XCADDY_VERSION ?= v0.4.5
CADDY_VERSION  ?= v2.11.9
PLUGINS        ?=
OUTPUT         ?= bin/caddy

checkout := $(patsubst %/,%,$(dir $(abspath $(lastword $(MAKEFILE_LIST)))))

# Phony, because Go's build cache knows better than make what has changed.
.PHONY: caddy
caddy:
	mkdir -p "$(dir $(OUTPUT))"
	go run github.com/caddyserver/xcaddy/cmd/xcaddy@$(XCADDY_VERSION) build $(CADDY_VERSION) \
		--output "$(OUTPUT)" \
		--with gatepost/caddyapps --replace "gatepost=$(checkout)" \
		$(addprefix --with ,$(PLUGINS))
