format: 1
description: A driver and a machine share the steering of a car, with the printed B (the paper's Example 1)

# The lateral model of the paper's Appendix C, at 30 m/s.
states: [offset, offset_rate, heading, heading_rate]
a:
  - [0, 1, 0, 0]
  - [0, -140280/38880, 187040/1296, -8929.65/38880]
  - [0, 0, 0, 1]
  - [0, -8929.65/52500, 11906.2/1750, -4.3968938]

players:
  - name: driver
    b: [0, 75525/26516.16, 0, 125875/35805]
    q: {diag: [2, 1, 1, 0.5]}
    learn: scale                  # Q = theta * shape, and the true theta is 2
    shape: {diag: [1, 0.5, 0.5, 0.25]}
    guess: 0.01
  - name: machine
    b: [0, 151050/26516.16, 0, 251750/35805]  # twice the driver's, as the paper prints it
    q: {diag: [1, 2, 1, 0.5]}
    learn: scale                  # the true theta is 1
    shape: {diag: [1, 2, 1, 0.5]}
    guess: 0.01

x0: [1, 1, 0.5, 1]
dt: 0.01
duration: 2
integrator: euler

learner: {method: pace, rule: sgd, rate: 0.15, history: 35}
