format: 1
description: A human with a lagging muscle and a robot move a 6 kg arm

model: muscle                     # registered in main.go
parameters:
  lag: {guess: 0.03, min: 0.001}  # the muscle's time constant, in seconds

states: [position, velocity]
a: [[0, 1], [0, -0.2/6]]
players:
  - {name: human, b: [0, 1/6], learn: diagonal}
  - {name: robot, b: [0, 1/6], q: {diag: [75, 50]}}
