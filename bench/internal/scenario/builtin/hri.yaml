format: 1
description: A human and a robot move a 6 kg arm between two targets (the paper's Example 2)

# The plant is x' = A x + B_human u_human + B_robot u_robot, in centimetres.
states: [position, velocity]      # the position is measured from the target
a: [[0, 1], [0, -0.2/6]]          # damping 0.2 N s/m over mass 6 kg

players:
  - name: human
    b: [0, 1/6]
    q: {diag: [100, 25]}          # the true cost, which the other player never sees
    r: 1                          # the cost of the player's own input
    learn: diagonal               # how the other estimates it: scale, diagonal, full or cholesky
    guess: 1e-4                   # the first estimate: a matrix, or a multiple of the identity
  - name: robot
    b: [0, 1/6]
    q: {diag: [75, 50]}
    learn: diagonal
    guess: 1e-4

x0: [-10, 0]
dt: 0.01
duration: 40                      # seconds
integrator: euler                 # or exact
jump: {every: 2, by: [20, 0]}     # the target moves: added at 2 s, subtracted at 4 s, and so on
# noise: {process: [0, 0.1], measurement: [0.01, 0.1]}   # standard deviations per step
# seed: 1

learner:
  method: pace                    # or common, complete-info, observer, oracle
  rule: sgd                       # the paper's; leave it out for the default, which needs no rate
  rate: 160
  history: 16                     # samples in the stack
  engine: implicit                # or unrolled, analytic, adjoint, numeric
