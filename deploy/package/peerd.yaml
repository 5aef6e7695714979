# Any flag of "peerd --help" can be set here. As it is, this is a network of one
# that only this machine can reach.
log-level: info

# To join other machines, give each the same key, readable by the group peercq:
#   peerctl key create | install -m 640 -g peercq /dev/stdin /etc/peercq/ring.key
# key-file: /etc/peercq/ring.key
# listen: ":7400"
# join: [peers.example.com]
