format: 1
description: The settings that give the paper's Table 2

# They differ from the printed ones in the damping's sign, x0, the rate and the history.
# For the other columns:
#   --set learner.method=complete-info
#   --set learner.method=observer --set x0.0=-10
states: [position, velocity]      # in centimetres, from the target
a: [[0, 1], [0, 0.2/6]]

players:
  - {name: human, b: [0, 1/6], q: {diag: [100, 25]}, learn: diagonal, guess: 1e-4}
  - {name: robot, b: [0, 1/6], q: {diag: [75, 50]}, learn: diagonal, guess: 1e-4}

x0: [-0.1, 0]
dt: 0.01
duration: 40
integrator: euler
jump: {every: 2, by: [20, 0]}

learner: {method: pace, rule: sgd, rate: 160, history: 16}
