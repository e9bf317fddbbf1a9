format: 1
description: Two pilots fly one lander, and each knows one coordinate of the goal

# A lander in a vertical plane, on the Moon. One pilot has the main engine and knows at which height
# to hover. The other tilts the craft and knows above which spot. Both want to get to the goal, so each
# must read the missing coordinate from how the other flies. Units are metres, seconds and radians.
parameters:
  gravity: 1.62
  goal_x: {value: 6, guess: 0}    # in the cost of tilt alone, so only tilt knows it
  goal_y: {value: 2, guess: 10}

states: [x, y, angle, vx, vy, spin]
dynamics:
  - vx
  - vy
  - spin
  - -(gravity + lift) * sin(angle)          # lift is the thrust beyond what hovering takes
  - (gravity + lift) * cos(angle) - gravity
  - torque

players:
  - name: engine
    inputs: [lift]
    cost: (y - goal_y)^2 + vx^2 + 2*vy^2 + 10*lift^2
    terminal: 2*(y - goal_y)^2 + 4*vy^2
  - name: tilt
    inputs: [torque]
    cost: (x - goal_x)^2 + 2*vx^2 + vy^2 + 40*angle^2 + 10*spin^2 + 20*torque^2
    terminal: 2*(x - goal_x)^2 + 8*vx^2 + 40*angle^2 + 10*spin^2

x0: [0, 10, 0, 0, 0, 0]
dt: 0.1
horizon: 3                        # each step plans this far ahead
duration: 15

learner: {history: 4}
