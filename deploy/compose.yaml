# Five peers that share a key and find each other through the name "peers".
# Run ./build.sh first; README.md has the rest.

x-container: &container
  image: ${PEERCQ_IMAGE:-peercq}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-peer: &peer
  <<: *container
  restart: unless-stopped
  # A peer that has the last copy of something waits up to 10 minutes to hand it on.
  stop_grace_period: 11m
  depends_on:
    key: {condition: service_completed_successfully}
  networks:
    default: {aliases: [peers]}
  environment:
    PEERD_JOIN: peers
    # These pass through from the shell or from .env, when set there.
    PEERD_ALLOW_NET:
    PEERD_SMTP:
    PEERD_MAIL_FROM:
    PEERD_BROWSER_NO_SANDBOX:

services:
  # Makes the ring's key on the first start, and leaves it alone afterwards.
  key:
    <<: *container
    entrypoint: [peerctl, key, create, --key-file, /keys/ring.key]
    network_mode: none
    healthcheck: {disable: true}
    volumes: ["keys:/keys"]

  peer1:
    <<: *peer
    command: [--advertise, "peer1:7400"]
    volumes: ["keys:/keys:ro", "peer1:/data"]
    ports: ["127.0.0.1:${PEERCQ_PORT-7400}:7400", "127.0.0.1:${PEERCQ_HTTP_PORT-7401}:7401"]
  peer2:
    <<: *peer
    command: [--advertise, "peer2:7400"]
    volumes: ["keys:/keys:ro", "peer2:/data"]
  peer3:
    <<: *peer
    command: [--advertise, "peer3:7400"]
    volumes: ["keys:/keys:ro", "peer3:/data"]
  peer4:
    <<: *peer
    command: [--advertise, "peer4:7400"]
    volumes: ["keys:/keys:ro", "peer4:/data"]
  peer5:
    <<: *peer
    command: [--advertise, "peer5:7400"]
    volumes: ["keys:/keys:ro", "peer5:/data"]

  # More peers, each with an unnamed volume: up -d --scale extra=3 extra
  extra:
    <<: *peer
    profiles: [extra]
    volumes: ["keys:/keys:ro"]

  # Peers with a browser, for queries with render. Run browser/build.sh, then:
  # up -d browser, or for a second that can take over: up -d --scale browser=2 browser
  browser:
    <<: *peer
    profiles: [browser]
    image: ${PEERCQ_IMAGE:-peercq}-browser
    volumes: ["keys:/keys:ro"]
    tmpfs: ["/tmp:size=1g,mode=1777"]
    # It collects the processes that a crashed browser leaves.
    init: true
    mem_limit: 4g
    # Docker's filter forbids the namespaces that Chromium's own, stricter sandbox is
    # made of. Where the host forbids them too, drop "seccomp:unconfined" and set
    # PEERD_BROWSER_NO_SANDBOX=true.
    security_opt: ["no-new-privileges:true", "seccomp:unconfined"]

volumes:
  keys:
  peer1:
  peer2:
  peer3:
  peer4:
  peer5:
