#!/bin/sh
# Runs demo.yaml, in which a job fails, and kills its worker on the way.
# It has a daemon and a folder of its own, and leaves nothing behind.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
belay=${BELAY:-belay}
scratch=$(mktemp -d)
cd "$scratch"
unset TORC_API_URL
export BELAY_HOME="$scratch/state"
trap '"$belay" cancel 1 >/dev/null 2>&1; "$belay" daemon stop >/dev/null; rm -rf "$scratch"' EXIT

# The third simulation tells which process is its worker.
(
  tries=0
  until [ -s output/worker_of_3 ]; do
    tries=$((tries + 1))
    [ $tries -lt 2400 ] && [ -d "$scratch" ] || exit
    sleep 0.05
  done
  worker=$(cat output/worker_of_3)
  printf '\n>>> kill -9 %s (the worker)\n' "$worker"
  kill -9 "$worker"
) &

echo '$ belay run demo.yaml --recover'
"$belay" run "$here/demo.yaml" --recover --max-parallel-jobs 2
wait

printf '\n$ belay results list 1 --all-runs\n'
"$belay" results list 1 --all-runs

# The worker leaves by itself, and says so to the daemon.
while "$belay" -f json workers list | grep -q '"is_active": true'; do sleep 0.05; done
