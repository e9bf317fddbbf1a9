format: 1
description: The arm of hri, with named parameters through which the world can differ from the agents' model

parameters: {mass: 6, lag: 0, sway: 0}
states: [position, velocity]
a: [[0, 1], [0, -0.2/mass]]
reference: [sway*sin(t), 0]

players:
  - {name: human, b: [0, 1/mass], q: {diag: [100, 25]}, guess: 1e-4, delay: lag}
  - {name: robot, b: [0, 1/mass], q: {diag: [75, 50]}, guess: 1e-4}

x0: [-10, 0]
dt: 0.01
duration: 40
jump: {every: 2, by: [20, 0]}
noise: {measurement: 1e-3}
