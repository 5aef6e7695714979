#!/bin/sh
# Builds the image TAG-browser from the image TAG, which ../build.sh makes, and
# from Debian's packages. It needs Docker and Debian's apt, and neither root nor a
# registry. Run it again, after "apt-get update", for Chromium's security fixes.
# Usage: deploy/browser/build.sh [TAG]    PACKAGES=fonts-noto-cjk adds more.
set -eu
cd "$(dirname "$0")"
plain=${1:-peercq}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/debs/partial" "$work/context/rootfs"
cp Dockerfile "$work/context"

# Told that nothing is installed but the drivers for graphics cards, which a headless
# browser does not use, apt fetches all else that the packages depend on.
printf 'Package: libgl1-mesa-dri\nStatus: install ok installed\nVersion: 999\nArchitecture: %s\n' \
	"$(dpkg --print-architecture)" >"$work/status"
# shellcheck disable=SC2086 # PACKAGES is a list
apt-get install --download-only --yes -qq --no-install-recommends \
	-o Dir::State::status="$work/status" -o Dir::Cache="$work" -o Dir::Cache::archives="$work/debs" \
	-o Debug::NoLocking=true -o APT::Sandbox::User="$(id -un)" \
	chromium-headless-shell fonts-liberation ${PACKAGES:-}
for deb in "$work"/debs/*.deb; do
	dpkg-deb --extract "$deb" "$work/context/rootfs"
	dpkg-deb --show "$deb" >>"$work/context/rootfs/packages.txt"
done
# The programs that came along are of no use to the browser, and one might cover ours.
(cd "$work/context/rootfs" && rm -rf bin sbin usr/bin usr/sbin usr/share/man usr/share/locale)
docker build --quiet --build-arg "PLAIN=$plain" --tag "$plain-browser" "$work/context"
