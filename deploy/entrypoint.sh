#!/bin/sh
set -e
# Numba caches compiled code for one processor model. Naming a generic model lets the image's cache
# serve any x86 machine with AVX2. Any other machine compiles at start, unless it has the same kind
# of processor as the machine that built the image.
if grep -qw avx2 /proc/cpuinfo && grep -qw bmi2 /proc/cpuinfo; then
  export NUMBA_CPU_NAME="${NUMBA_CPU_NAME:-x86-64-v3}" NUMBA_CPU_FEATURES=""
fi
# Numba reads a cache only where it could also write, and /dev/shm stays writable on a read-only root.
if [ -z "$NUMBA_CACHE_DIR" ]; then
  export NUMBA_CACHE_DIR=/dev/shm/coverstream
  mkdir -p "$NUMBA_CACHE_DIR"
  cp -r /opt/compiled/. "$NUMBA_CACHE_DIR"
fi
exec coverstream "$@"
