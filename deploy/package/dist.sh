#!/bin/sh
# Builds a static archive for each of TARGETS, and a .deb for each Linux one, into DIST.
set -eu
cd "$(dirname "$0")/../.."
: "${TARGETS:=linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64}"
: "${DIST:=dist}"
: "${VERSION:=$(git describe --tags --match 'v*' 2>/dev/null || git log -1 --format='v0.0.0+%cd.%h' --date=format:%Y%m%d)}"
VERSION=${VERSION#v}
umask 022
mkdir -p "$DIST"
DIST=$(cd "$DIST" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

deb() { # BINARIES ARCH
	root=$work/deb-$2
	install -D -t "$root/usr/bin" "$1/peerd" "$1/peerctl"
	install -D -m 644 -t "$root/lib/systemd/system" deploy/package/peerd.service deploy/package/peerd-browser.service
	install -D -m 644 -t "$root/etc/peercq" deploy/package/peerd.yaml
	install -D -m 644 -t "$root/usr/share/doc/peercq" README.md
	cp -R docs "$root/usr/share/doc/peercq"
	install -D -t "$root/DEBIAN" deploy/package/postinst deploy/package/prerm
	echo /etc/peercq/peerd.yaml >"$root/DEBIAN/conffiles"
	cat >"$root/DEBIAN/control" <<-END
		Package: peercq
		Version: $VERSION
		Architecture: $2
		Maintainer: $(git log -1 --format='%an <%ae>')
		Section: net
		Priority: optional
		Depends: passwd
		Suggests: chromium-headless-shell
		Description: watches pages, APIs and feeds from a ring of machines
		 Start the peer with "systemctl enable --now peerd".
	END
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$DIST/peercq_${VERSION}_$2.deb" >/dev/null
}

for target in $TARGETS; do
	os=${target%/*} arch=${target#*/}
	name=peercq_${VERSION}_${os}_$arch
	echo "building $name" >&2
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -o "$work/$name/" \
		-ldflags "-s -w -X github.com/peercq/peercq/internal/host/version.release=v$VERSION" ./cmd/peerd ./cmd/peerctl
	cp -R README.md docs "$work/$name"
	case $os in
	windows) (cd "$work" && zip -qr "$DIST/$name.zip" "$name") ;;
	*) tar -C "$work" -czf "$DIST/$name.tar.gz" "$name" ;;
	esac
	[ "$os" != linux ] || deb "$work/$name" "$arch"
done
(cd "$DIST" && sha256sum peercq_"$VERSION"_* >SHA256SUMS)
