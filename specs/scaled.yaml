# The CABRA paper's diagonal scaling, in small. Each subvector's diagonal of Z is drawn toward the
# curvature that the resolvents (dA) and the forward steps (dB) are expected to have on it.
subvectors: [steep, shallow]
resolvents: 4
forwards: 3
minimize: norm(diag(Z) - dA - Q @ dB) + 0.1 * norm(Z)
per_subvector:
  steep:
    data: {dA: [12, 14, 9, 11], dB: [0.4, 0.2, 0.3]}
  shallow:
    data: {dA: [1.5, 0.5, 0.75, 1], dB: [0.1, 0.3, 0.2]}
