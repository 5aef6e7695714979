# The plain image, with Debian's packages of Chromium unpacked beside it.
# build.sh fetches them into rootfs/ and then builds this image.
ARG PLAIN=peercq
FROM ${PLAIN}
COPY rootfs/ /
ENV PEERD_BROWSER=/usr/lib/chromium/chromium-headless-shell \
    PEERCTL_BROWSER=/usr/lib/chromium/chromium-headless-shell
