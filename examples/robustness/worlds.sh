#!/bin/bash
# Compares the rules on the arm, in worlds that the agents' model does not describe. docs/rules.md has the result.
# Further arguments go to `pace compare`.
set -euo pipefail
arm=$(dirname "$0")/arm.yaml
more=("$@")

world() {
  echo "== $1"
  shift
  "${PACE:-pace}" compare "$arm" --rules sgd@160,gauss-newton,kalman,concurrent --runs 5 "${@/#/--set=}" "${more[@]}"
}

world "sensor noise of 1e-3"
world "sensor noise of 0.01 and 0.1" 'noise.measurement=[0.01, 0.1]'
world "each its own sensor, 0.01" noise=null 'players.*.noise.measurement=0.01'
world "an encoder step of 0.01" 'noise={quantisation: 0.01}'
world "one step, then rest" jump=null
world "a fixed gain with motor noise" 'players.0.gain=[[6.58983, 5.89485]]' players.0.noise.motor=1
world "a peer 200 ms late" 'parameters.lag={value: 0.2, assumed: 0}'
world "10 % heavier" 'parameters.mass={value: 6.6, assumed: 6}'
world "an undeclared moving reference" 'parameters.sway={value: 2, assumed: 0}'
