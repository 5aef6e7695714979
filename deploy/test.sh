#!/bin/sh
# Builds the images, runs a ring of containers through its faults, and removes
# all that it made. Arguments go to "go test".
set -eu
cd "$(dirname "$0")/composetest"
exec go test -count=1 -timeout 20m -v "$@" -compose
