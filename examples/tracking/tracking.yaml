# A hand pushes a handle so that its cursor follows a moving target. Lengths are in centimetres.
states: [position, velocity]
a: "[0 1; 0 -0.5]"
players:
  - {name: hand, b: [0, 1], learn: diagonal}
log:
  columns: {position: cursor, position_ref: target, velocity_ref: target_speed}
