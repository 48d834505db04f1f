# The best-connected W on a ring of twelve with two chords, for solvers that need diag(Z) = 2.
graph:
  edges: [[1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 7], [7, 8], [8, 9], [9, 10], [10, 11], [11, 12], [12, 1], [1, 7], [4, 10]]
minimize: resistance(W)
subject_to:
  - diag(Z) == 2
