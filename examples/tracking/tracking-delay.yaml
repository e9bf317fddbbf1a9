# The same as tracking.yaml, with the reaction time as an unknown.
parameters: {lag: {guess: 0.15, min: 0}}
states: [position, velocity]
a: "[0 1; 0 -0.5]"
players:
  - {name: hand, b: [0, 1], learn: diagonal, delay: lag}
log:
  columns: {position: cursor, position_ref: target, velocity_ref: target_speed}
