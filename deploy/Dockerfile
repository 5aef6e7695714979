# The binaries are static and carry their own root certificates and time zones.
# build.sh compiles them into rootfs/ and then builds this image.
FROM scratch
COPY rootfs/bin/peerd rootfs/bin/peerctl /bin/
# A new volume takes its owner from the folder that it covers.
COPY --chown=65532:65532 rootfs/empty /data
COPY --chown=65532:65532 rootfs/empty /keys
USER 65532:65532
ENV PATH=/bin \
    PEERD_LISTEN=0.0.0.0:7400 \
    PEERD_HTTP=0.0.0.0:7401 \
    PEERD_DATA_DIR=/data \
    PEERD_KEY_FILE=/keys/ring.key
VOLUME /data
EXPOSE 7400 7401
HEALTHCHECK --interval=5s --timeout=3s --start-period=30s CMD ["peerd", "health"]
ENTRYPOINT ["peerd"]
