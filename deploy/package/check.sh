#!/bin/sh
# Installs the programs in each way that users can, outside the checkout, and
# runs the main job with each.
set -eu
cd "$(dirname "$0")/../.."
repository=$PWD module=github.com/peercq/peercq commit=$(git rev-parse HEAD)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

TARGETS=linux/$(go env GOARCH) DIST=$work/dist deploy/package/dist.sh
go test -c -o "$work/e2e.test" ./internal/test/e2e
cd "$work"
mkdir archive
tar -C archive --strip-components 1 -xzf dist/*.tar.gz
dpkg-deb --extract dist/*.deb deb
# Git is told that the module's URL is this repository.
GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$repository.insteadOf" GIT_CONFIG_VALUE_0="https://$module" \
	GIT_ALLOW_PROTOCOL=file GOPRIVATE=$module GOBIN=$work/installed CGO_ENABLED=0 \
	go install -trimpath "$module/cmd/peerd@$commit" "$module/cmd/peerctl@$commit"

for binaries in archive deb/usr/bin installed; do
	echo "$binaries: $("$binaries/peerd" --version)"
	PEERCQ_BIN=$work/$binaries ./e2e.test -test.v -test.run TestAPriceDropIsToldOnce | grep -- '--- PASS'
done
