# One image for the gateway, the relay, the admin service and the command line.
# Build it from the root of a checkout:
#
#   docker build -f deploy/Dockerfile -t gatepost:local .

FROM golang:1.26 AS build
WORKDIR /src
COPY . .
ARG VERSION=devel
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    make build BIN=/out/bin VERSION="$VERSION" PROGRAMS="./cmd/gatepost ./cmd/gatepost-caddy ./deploy/healthcheck"
# The audit log names the user who ran a command, so that user needs a name.
RUN mkdir -p /out/data && echo 'gatepost:x:65532:65532::/data:/sbin/nologin' >/out/passwd

# The programs are static, so the image needs no shell and no libraries.
FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/passwd /etc/passwd
COPY --from=build --chown=65532:65532 /out/data /data
COPY --from=build /out/bin/ /usr/local/bin/
COPY Caddyfile /etc/gatepost/Caddyfile
COPY deploy/container.Caddyfile /etc/gatepost/deploy/container.Caddyfile
ENV PATH=/usr/local/bin XDG_CONFIG_HOME=/data XDG_DATA_HOME=/data TMPDIR=/data
USER 65532:65532
EXPOSE 8080 9464 9465 9466
CMD ["gatepost", "--help"]
