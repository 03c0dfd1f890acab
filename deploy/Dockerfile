# One image for the gateway, the relay, the admin service and the command line.
# Build it from the root of a checkout:
#
#   docker build -f deploy/Dockerfile -t gatepost:local .

FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN --mount=type=cache,target=/root/.cache/go-build make build BIN=/out VERSION="$VERSION"

FROM alpine:3.22
RUN addgroup -g 65532 gatepost \
    && adduser -D -H -u 65532 -G gatepost gatepost \
    && install -d -o gatepost -g gatepost /data
COPY --from=build /out/ /usr/local/bin/
COPY Caddyfile /etc/gatepost/Caddyfile
COPY deploy/container.Caddyfile /etc/gatepost/deploy/container.Caddyfile
ENV XDG_CONFIG_HOME=/data XDG_DATA_HOME=/data
USER 65532:65532
EXPOSE 8080 9464 9465 9466
CMD ["gatepost", "--help"]
