# The CABRA paper's parallel example, for four processors. The resolvents of a block run side by side.
# `cabra analyze` shows that a sweep takes 2 time units, though there are eight operators.
resolvents: 6
blocks: [2, 2, 2]
forwards:
  - {cutoff: 2}
  - {cutoff: 2}
minimize: lambda_max(Z) - lambda_2(W)
subject_to:
  # The forward steps write only to the last block, so they can run beside the middle one.
  - Q[A1..A4, :] == 0
