# Laid over ../compose.yaml by the tests.

x-peer: &peer
  # No name is asked of a server outside, and the networks have no way out.
  dns: [127.0.0.1]
  restart: "no"

x-fixture: &fixture
  image: ${PEERCQ_IMAGE}-fixture
  read_only: true
  stop_signal: SIGKILL
  # Both sides of a partition reach it.
  networks: [default, island]

x-tagged: &tagged
  <<: *peer
  environment: {PEERD_TAG: region=eu}

services:
  peer1: *peer
  peer2: *peer
  peer3: *tagged
  peer4: *peer
  peer5: *tagged
  extra: *peer
  browser: *peer
  source:
    <<: *fixture
    command: [source]
  receiver:
    <<: *fixture
    command: [receiver]
    environment: [WEBHOOK_SECRET]

networks:
  default: {internal: true}
  island: {internal: true}
