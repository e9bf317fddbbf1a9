format: 1
description: Three cars follow a steady leader, and all learn how each weighs its gap and its speed

# Car k has a gap error (metres) to the car ahead, and a speed (m/s) relative to the leader's.
# Its input is an acceleration.
states: [gap1, speed1, gap2, speed2, gap3, speed3]

parameters:
  drag: 0.1                                   # per second; known to all
  # Each driver knows its own two weights. The others learn them, from a guess of 1.
  keep1: {value: 4, guess: 1, min: 1e-3}      # the weight on the gap
  keep2: {value: 0.5, guess: 1, min: 1e-3}
  keep3: {value: 2, guess: 1, min: 1e-3}
  calm1: {value: 2, guess: 1, min: 0}         # the weight on the speed
  calm2: {value: 3, guess: 1, min: 0}
  calm3: {value: 0.6, guess: 1, min: 0}

a: |
  [0 -1     0  0     0  0
   0 -drag  0  0     0  0
   0  1     0 -1     0  0      % a gap grows with the speed of the car ahead
   0  0     0 -drag  0  0
   0  0     0  1     0 -1
   0  0     0  0     0 -drag]

players:                                      # with unknowns in q, `learn` is none: Q is taken as written
  - {name: car1, b: [0, 1, 0, 0, 0, 0], q: "diag([keep1 calm1 0 0 0 0])"}
  - {name: car2, b: [0, 0, 0, 1, 0, 0], q: "diag([0 0 keep2 calm2 0 0])"}
  - {name: car3, b: [0, 0, 0, 0, 0, 1], q: "diag([0 0 0 0 keep3 calm3])"}

x0: [2, 0, -1, 0.5, 3, -0.5]
dt: 0.02
duration: 12
jump: {every: 6, by: [2, 0, 2, 0, 2, 0]}      # the desired gap changes by 2 m

learner: {method: common}                     # the default with more than two players
