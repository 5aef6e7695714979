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
  stop_grace_period: 30s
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

volumes:
  keys:
  peer1:
  peer2:
  peer3:
  peer4:
  peer5:
