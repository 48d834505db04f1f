# Matrices typed from a paper, to two decimals. `cabra verify` shows what the rounding broke, and
# `cabra repair` mends it. W is left out, so it is Z.
Z: [0.67 -0.33 -0.33; -0.33 0.67 -0.33; -0.33 -0.33 0.67]
K: [1 0 0]
Q: [0; 0.5; 0.5]
beta: 1.5
