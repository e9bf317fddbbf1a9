format: 1
description: Two people carry a table across a floor by velocity commands; all of each Q can be learned

# The table's velocity is the sum of the two commands, so A is zero. Each person moves it
# more easily forwards than sideways, and they stand at a right angle to each other.
# With as many inputs as states, every entry of Q shows in a player's gain.
states: [east, north]             # the table's distance from its goal, in metres
a: [[0, 0], [0, 0]]

players:
  - name: front
    b: {diag: [0.7, 0.4]}
    q: [[8, 3], [3, 4]]           # minds errors towards the north-east most: a wall is there
    learn: full
  - name: back
    b: {diag: [0.4, 0.7]}
    q: [[3, -1.5], [-1.5, 6]]     # minds errors towards the north-west most
    learn: full

x0: [-1, 0.5]
dt: 0.01
duration: 12
jump: {every: 3, by: [1.5, 0.4]}  # a new goal

learner: {history: 30}            # with no rule it is concurrent, which needs no rate
