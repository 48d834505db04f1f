# A cabra spec. `resolvents` alone, or `graph` alone, is enough; the rest has defaults.

# Who may talk to whom. It may also be a file (GraphML, GML, an edge list, an adjacency
# matrix or node-link JSON), as in `graph: net.graphml`, or a shape, as in `graph: {shape: ring}`.
graph:
  edges: [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1], [2, 4]]

# The monotone operators, in the order of evaluation: a count, or a list of
# {name, uses, node, time, mu, lipschitz, class}. Left out, there is one on each node.
resolvents: 5

# Let cabra choose the order of evaluation, so that many resolvents run at once.
# order: auto

# What you know of the resolvents' curvature: strong monotonicity, and a Lipschitz constant or inf.
# Each resolvent may have its own.
# mu: 0.1
# lipschitz: 10
# class: convex

# The cocoercive operators: a count, or a list of
# {name, uses, beta, curvature, cutoff, node, time, mu, class}.
# beta is 1/L for an L-Lipschitz gradient, and curvature is a matrix that bounds the Hessian.
# Cutoffs and nodes that are left out are chosen.
forwards:
  - {beta: 2}

# Parts of the unknown, if not every operator sees all of it. Each operator then lists its `uses`.
# subvectors: [x, y]

# The inner product x'Py, which pays where coordinates are correlated or in different units.
# Give P or its diagonal, inline or as a file, or let `cabra tune` choose: diagonal, full or auto.
# metric: auto

# Any convex function of Z, W, K and Q. If a spec states one, or constraints, `cabra tune` keeps
# that design and tunes only its steps. The default is lambda_max(Z). Others to try:
#   lambda_max(Z) - lambda_2(W)
#   resistance(W), with a bound such as diag(Z) == 2
# minimize: lambda_max(Z)

# A closed form in place of the SDP. `laplacian` suits a network of any size.
# method: laplacian
# For the penalties of ADMM, say `method: admm` and remove `forwards`. `hedging` is progressive hedging.
# With `admm`, each link has its own penalty unless all are to share one.
# penalties: shared

# Any convex constraints.
# subject_to:
#   - offdiag(Z) <= 0
#   - K >= 0
