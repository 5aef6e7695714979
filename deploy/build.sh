#!/bin/sh
# Builds the image from this checkout, with Go and Docker and without a registry.
# Usage: deploy/build.sh [TAG]    GOARCH=arm64 builds for another processor.
set -eu
cd "$(dirname "$0")"
context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT
mkdir -p "$context/rootfs/empty"
cp Dockerfile "$context"
CGO_ENABLED=0 GOOS=linux go build -trimpath -ldflags='-s -w' -o "$context/rootfs/bin/" ../cmd/peerd ../cmd/peerctl
docker build --quiet --platform "linux/$(go env GOARCH)" --tag "${1:-peercq}" "$context"
