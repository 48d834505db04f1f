# The CABRA paper's illustrative example. Each operator sees only some of the five subvectors,
# so each subvector gets its own small matrices.
subvectors: 5
resolvents:
  - uses: [3, 4, 5]
  - uses: [2, 3]
  - uses: [1, 2, 5]
  - uses: [1, 4, 5]
forwards:
  # A forward step reads resolvents up to its cutoff, and writes to the later ones.
  - {uses: [4, 5], cutoff: 3}
  - {uses: [3, 5], cutoff: 1}
  - {uses: [1, 4, 5], cutoff: 3}
