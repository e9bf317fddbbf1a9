format: 1
description: Two cars meet at a crossing, and learn each other's caution

# One car drives east and one north, each in its lane and at about 5 m/s. Caution is the weight that
# a driver gives to being near the other. Each knows its own, and first takes the other's to be 20.
parameters:
  caution_east: {value: 10, guess: 20, min: 0}
  caution_north: {value: 40, guess: 20, min: 0}
  cruise: 5
  reach: 4                        # the distance, in metres, over which nearness fades
  wheelbase: 2.7

states: [x1, y1, heading1, speed1, x2, y2, heading2, speed2]
dynamics:
  - speed1 * cos(heading1)
  - speed1 * sin(heading1)
  - speed1 * tan(steer1) / wheelbase
  - pedal1
  - speed2 * cos(heading2)
  - speed2 * sin(heading2)
  - speed2 * tan(steer2) / wheelbase
  - pedal2

players:
  - name: east
    inputs: [steer1, pedal1]
    cost: >-
      4*y1^2 + (speed1 - cruise)^2 + 100*steer1^2 + pedal1^2
      + caution_east * exp(-((x1 - x2)^2 + (y1 - y2)^2) / reach^2)
  - name: north
    inputs: [steer2, pedal2]
    cost: >-
      4*x2^2 + (speed2 - cruise)^2 + 100*steer2^2 + pedal2^2
      + caution_north * exp(-((x1 - x2)^2 + (y1 - y2)^2) / reach^2)

x0: [-14, 0, 0, 5, 0, -15, pi/2, 5]
dt: 0.1
horizon: 3
duration: 6

learner: {history: 4}
