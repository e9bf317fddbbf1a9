# Every effect at once. Each parameter is known until a test gives it a guess.
parameters: {mass: 6, pull: 2, goal: 0.4, lag: 0.05, most: 24, effort: 1, care: 0.1, weight: 100}
a: "[0 1; 0 -0.5/mass]"
drift: [0, -pull]
reference: [sin(t), cos(t)]
players:
  - {b: [0, 1/mass], q: {diag: [weight, 25]}, learn: none, r: effort, target: [goal, 0], delay: lag, limit: most}
  - {b: [0, 1/mass], q: {diag: [75, 50]}, learn: none, cross: {p1: care}}
x0: [3, 0]
dt: 0.01
duration: 2.5
jump: {every: 1, by: [5, 0]}
