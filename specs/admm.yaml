# ADMM on a ring of five with a chord: a penalty for each link, and the relaxation, for the least
# worst-case factor. The third term is the steepest.
graph:
  edges: [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1], [2, 4]]
resolvents: [{}, {}, {mu: 5, lipschitz: 50}, {}, {}]
class: convex
mu: 1
lipschitz: 10
method: admm
minimize: contraction
